"""`stack`: plant models that all nodes share (`fleet`), and each node's distribution learned from them (`node`)."""
