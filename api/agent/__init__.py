"""`commonwatt agent`: a home's energy management system, trading through the API from the member's own machine."""
