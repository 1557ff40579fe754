"""`dcop identity`"""

import re
from pathlib import Path

import click

from dcop_node.errors import InputError
from launcher.formats.text import write_text


@click.command()
@click.argument("name")
@click.option(
    "-o",
    "--out",
    default=".",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Where to write. [default: here]",
)
def identity(name: str, out: Path) -> None:
    """Make a party's secret NAME.key, and NAME.pem to hand to the others."""
    from launcher.deploy import certificates

    if not re.fullmatch(r"\w[\w .-]{0,99}", name):
        raise InputError(
            "a name has letters, digits, spaces, dots and dashes; for a folder give -o"
        )
    key, pem = out / f"{name}.key", out / f"{name}.pem"
    if taken := [path for path in (key, pem) if path.exists()]:
        raise InputError(f"{taken[0]} exists, and the others may trust it; move it away first")
    made = certificates.self_signed(name)
    certificates.write_private(key, made.key + made.certificate)
    write_text(str(pem), made.certificate)
    print(f"{key}: keep it secret\n{pem}: hand it to the other parties")
    print(f"SHA-256 fingerprint: {certificates.fingerprint(made.certificate)}")
