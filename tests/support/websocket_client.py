"""Run a page over Streamlit's websocket, without a browser. As a script: PORT ACCOUNT QUERY..., which needs root."""

import json
import os
import socket
import sys

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect


def fetch_page(port, query="", headers=None):
    """Return, as text, every message that the server on loopback sends for one run of the first page."""
    connection = socket.socket()
    connection.connect(("127.0.0.1", port))
    with connect(f"ws://127.0.0.1:{port}/_stcore/stream", sock=connection, additional_headers=headers) as websocket:
        request = BackMsg()
        request.rerun_script.query_string = query
        websocket.send(request.SerializeToString())
        text = ""
        while not (reply := ForwardMsg.FromString(websocket.recv(timeout=60))).HasField("script_finished"):
            text += str(reply)
        return text


if __name__ == "__main__":
    import pwd

    port, account, *queries = sys.argv[1:]
    # Complete the lazy imports first, since the account may be unable to read the environment.
    fetch_page(int(port), "link=unknown")
    os.setuid(pwd.getpwnam(account).pw_uid)
    print(json.dumps([fetch_page(int(port), query) for query in queries]))
