import os
import socket
from pkgutil import resolve_name

import pytest

CLOUDS = ["ionq:IonQ", "ibm:IBM"]
if os.environ.get("BPSP_TEST_BRAKET"):
    CLOUDS = ["braket:Braket", "braket:BraketWithSets"]


@pytest.fixture(params=CLOUDS)
def cloud(request, monkeypatch):
    """A mock of a vendor's service, inside the process and with sockets blocked."""
    if request.param not in CLOUDS:
        pytest.skip("its plugin is in the other environment")

    def refuse(*arguments, **_):
        pytest.fail(f"a plugin reached for the network: {arguments}")

    for name in ("socket.connect", "socket.connect_ex", "socket.sendto", "getaddrinfo"):
        monkeypatch.setattr(f"{socket.__name__}.{name}", refuse)
    cloud = resolve_name(f"tests.devices.clouds.{request.param}")()
    cloud.install(monkeypatch)
    monkeypatch.setattr("pl_bpsp.devices.batch.time", cloud.clock)
    return cloud
