from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from launcher import Party
from launcher.cli.identity import identity
from tests.helpers import free_ports
from tests.parties.running import NAMES


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in *NAMES, "eve":
        assert CliRunner().invoke(identity, [name, "-o", str(folder)]).exit_code == 0
    return folder


@pytest.fixture
def meeting(keys):
    with ExitStack() as stack:

        def parties(names=NAMES, key_of=None, wait=20):
            at = {
                name: f"127.0.0.1:{port}" for port, name in enumerate(names, free_ports(len(names)))
            }
            return [
                stack.enter_context(
                    Party(
                        name,
                        listen=at[name],
                        key=keys / f"{(key_of or {}).get(name, name)}.key",
                        peers={n: (at[n], keys / f"{n}.pem") for n in names if n != name},
                        wait=wait,
                    )
                )
                for name in names
            ]

        yield parties
