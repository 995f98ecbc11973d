"""Where the icon, the themes and the help are."""

from pathlib import Path


def resource(name: str) -> Path:
    """Return the path of a file in `resources/`, inside the installed package or else in the checkout."""
    package = Path(__file__).parents[1]
    checkout = package.parent / "resources" / name
    return (
        checkout
        if checkout.exists() and not (package / "resources").is_dir()
        else package / "resources" / name
    )
