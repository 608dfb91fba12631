"""The stages that follow a suspicion until it is a verdict."""
