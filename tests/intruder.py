"""Calls a test's node with credentials that it should refuse: `intruder.py FOLDER`.

FOLDER holds the split of examples/meetings.yaml. The target is the tester's first node.
"""

import json
import sys
from pathlib import Path

import grpc

from dcop_node.model.settings import Settings
from dcop_node.wire import channels, codec
from dcop_node.wire.generated.peer_pb2 import Frame
from dcop_node.wire.handshake import Hello, identity_of
from launcher.deploy.certificates import Authority
from tests.parties.running import node_file

TARGET, CLAIMED = "tester", "engineer"


def attempts(folder):
    target, other = (node_file(str(folder / f"{n}.yaml")).setup for n in ("tester", "designer"))
    hello = Hello(1, target.run, CLAIMED, TARGET, "1", 0, Settings(), None)
    frame = codec.wrap(Frame, hello).SerializeToString()
    options = [
        ("grpc.ssl_target_name_override", identity_of(TARGET)),
        *channels.options(2**20),
    ]
    foreign = Authority().issue([identity_of(CLAIMED)])
    statuses = {}
    for name, keys in ("none", None), ("foreign", foreign), ("another node's", other.credentials):
        pair = (keys.key.encode(), keys.certificate.encode()) if keys else ()
        tls = grpc.ssl_channel_credentials(target.credentials.authority.encode(), *pair)
        with grpc.secure_channel(target.listen[TARGET].address, tls, options) as channel:
            call = channel.stream_stream("/dcop.v1.Peer/Link")(iter([frame]), timeout=20)
            statuses[name] = call.code().name
    return statuses


REFUSED = {"none": "UNAVAILABLE", "foreign": "UNAVAILABLE", "another node's": "PERMISSION_DENIED"}

if __name__ == "__main__":
    print(json.dumps(attempts(Path(sys.argv[1]))))
