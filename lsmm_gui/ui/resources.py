"""Where the icon, the themes and the help are."""

from pathlib import Path


def resource(name: str) -> Path:
    """A file of `resources/`, in the checkout or else inside the installed package."""
    package = Path(__file__).parents[1]
    checkout = package.parent / "resources" / name
    return (
        checkout
        if checkout.exists() and not (package / "resources").is_dir()
        else package / "resources" / name
    )
