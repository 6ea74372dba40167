"""The pool: a community market that is settled from the meters, with no bidding."""
