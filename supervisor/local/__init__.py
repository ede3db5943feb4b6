"""The lower level of the paper's hierarchy, which turns the references into what another vehicle takes."""
