"""One module for each subcommand. It defines one function with the module's name, whose docstring is the help."""
