"""The two images, as `.ci/images` builds them."""

import pytest
from docker.errors import ImageNotFound

APPLICATION, BROKER = "gridtide:local", "gridtide-broker:local"


@pytest.fixture
def run_in(docker_client):
    """Runs a shell script in a container with no network, and gives its output."""

    def run(image, script):
        try:
            docker_client.images.get(image)
        except ImageNotFound:
            pytest.skip(f"{image} is not built; .ci/images builds it")
        container = docker_client.containers.run(
            image, [script], entrypoint=["sh", "-ec"], network_mode="none", detach=True
        )
        try:
            status = container.wait(timeout=120)["StatusCode"]
            output = container.logs().decode()
        finally:
            container.remove(force=True)
        assert status == 0, output
        return output

    return run


def test_gridtide_runs_and_can_cache_its_kernels(run_in, docker_client):
    output = run_in(APPLICATION, 'gridtide --version; touch "$NUMBA_CACHE_DIR/probe"')
    assert output.startswith("gridtide ")
    assert docker_client.images.get(APPLICATION).attrs["Config"]["Entrypoint"] == ["gridtide"]


def test_the_broker_admits_nobody_until_it_is_given_passwords(run_in):
    script = """
        mosquitto -c /etc/mosquitto/mosquitto.conf 2>/dev/null &
        for attempt in $(seq 100); do
            mosquitto_pub -h 127.0.0.1 -t probe -n 2>&1 | grep 'not authorised' && exit
            sleep 0.1
        done
        exit 1
    """
    assert "not authorised" in run_in(BROKER, script)


@pytest.mark.parametrize("image", [APPLICATION, BROKER])
def test_an_image_does_not_run_as_root(run_in, image):
    assert int(run_in(image, "id -u")) > 0
