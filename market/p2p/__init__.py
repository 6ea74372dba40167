"""`p2p`: bilateral deals between named members, with the utility as the last resort."""
