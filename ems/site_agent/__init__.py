"""A site as a member of a community: it plans, bids, offers demand response and follows its fills."""
