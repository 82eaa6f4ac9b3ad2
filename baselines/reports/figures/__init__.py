"""A comparison's figures. These modules load matplotlib, so import them late."""
