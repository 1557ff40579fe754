"""A program for `make test-beside`: two parties by prices, in an environment that others share."""

import importlib.util
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from socket import create_server

import google.protobuf
import grpc

from dcop_node import Party, load

if importlib.util.find_spec("ortools"):
    from ortools.sat.python import cp_model

    assert cp_model.CpSolver().solve(cp_model.CpModel()) == cp_model.OPTIMAL
else:
    assert int(google.protobuf.__version__.split(".")[0]) >= 7

with create_server(("127.0.0.1", 0)) as probe:
    address = f"127.0.0.1:{probe.getsockname()[1]}"

with tempfile.TemporaryDirectory() as name:
    folder, models = Path(name), []
    for party, worth in ("ann", 3), ("bob", 2):
        dcop = Path(sys.executable).with_name("dcop")
        subprocess.run([dcop, "identity", party, "-o", folder], check=True, capture_output=True)
        (folder / "own.lp").write_text(f"min\n -{worth} x\nst\n power: x <= 10\n own: x <= 6\nend")
        models.append(load(folder / "own.lp", shared=["power"]))
    hers, his = {"bob": (None, folder / "bob.pem")}, {"ann": (address, folder / "ann.pem")}
    with (
        Party("ann", listen=address, key=folder / "ann.key", peers=hers) as ann,
        Party("bob", listen=None, key=folder / "bob.key", peers=his) as bob,
        ThreadPoolExecutor() as pool,
    ):
        results = pool.map(lambda p, its: p.solve(its, coordinator="ann"), [ann, bob], models)
        assert [round(each.objective, 6) for each in results] == [-26, -26]

serving = [dcop, "serve", "--listen", "127.0.0.1:0"]
with subprocess.Popen(serving, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = server.stdout.readline().split()[-1]
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"
    finally:
        server.terminate()
print("works beside protobuf", google.protobuf.__version__)
