import pytest

import pl_bpsp as bpsp


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="cars.txt", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return bpsp.read_instance(folder / name, **options)

    return read
