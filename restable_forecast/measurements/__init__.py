"""What the meters said: power by plant, and its flags."""
