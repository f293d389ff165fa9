"""One reader for users' tables: `unpack` opens a file, `sheet` finds its cells, and a module a kind makes them a
contract table. What a file does not tell is a key of `config.Layout`, and never guessed."""
