"""The browser view: a fishery that runs while its user changes it."""
