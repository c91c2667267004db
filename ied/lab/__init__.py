"""The rig around the relay: simulator, test set, campaigns, demo and benchmark."""
