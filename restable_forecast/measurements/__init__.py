"""What the meters said: power by plant, its flags, and each plant's health."""
