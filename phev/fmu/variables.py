"""What a model description says of a variable."""

from fmpy.model_description import ModelVariable


def declared(variable: ModelVariable, attribute: str) -> str | None:
    """An attribute of a variable, or else of its declared type."""
    return getattr(variable, attribute) or getattr(variable.declaredType, attribute, None) or None
