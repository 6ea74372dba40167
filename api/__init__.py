"""The live service: its cycle, its REST API and its other interfaces."""
