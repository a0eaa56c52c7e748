"""The services that ``terrad fetch`` asks. Nothing else in terrad touches the network."""
