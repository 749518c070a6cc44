"""Stores on S3, against a moto server on loopback with dummy keys."""

import os
import subprocess
import sys

import boto3
import pytest

from tests.support import PROGRAM, free_port, is_listening, running, wait_until

pytestmark = pytest.mark.slow

KEY, SECRET, STORE = "dummy-key-id", "dummy-secret-key", "s3://bucket/trials/lupus.zarr"


@pytest.fixture
def s3(monkeypatch):
    port = free_port()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
    with running([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]):
        wait_until(lambda: is_listening(port))
        client = boto3.session.Session().client("s3")
        client.create_bucket(Bucket="bucket")
        yield client
        client.close()


def trialsweep(*arguments, status=0):
    result = subprocess.run([*PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=200)
    said = result.stdout + result.stderr
    assert (result.returncode, "Traceback" in said, SECRET in said, KEY in said) == (status, False, False, False), said
    return result


def test_a_store_on_s3(s3, store):
    trialsweep("run", "lupus", "-o", STORE, "--workers", 1)
    expected = trialsweep("designs", store("lupus"), "--format", "csv").stdout
    s3.delete_object(Bucket="bucket", Key="trials/lupus.zarr/power/0.0.0")
    assert "power/0.0.0 is missing" in trialsweep("status", STORE, "--check", status=1).stderr
    assert "Repaired" in trialsweep("run", "lupus", "-o", STORE).stderr
    assert trialsweep("designs", STORE, "--format", "csv").stdout == expected
    plain = f"import xarray; assert xarray.open_zarr('{STORE}').power.notnull().all()"
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", plain], check=True)
    for item in s3.list_objects_v2(Bucket="bucket")["Contents"]:
        body = s3.get_object(Bucket="bucket", Key=item["Key"])["Body"].read()
        assert KEY.encode() not in body and SECRET.encode() not in body


def test_what_s3_refuses(s3):
    s3.put_object(Bucket="bucket", Key="mine/notes.txt", Body=b"x")
    assert "not a trialsweep store" in trialsweep("run", "lupus", "-o", "s3://bucket/mine", status=2).stderr
    assert "Check that the bucket exists" in trialsweep("run", "lupus", "-o", "s3://absent/s.zarr", status=1).stderr
    assert (
        "holds credentials" in trialsweep("run", "lupus", "-o", f"s3://{KEY}:{SECRET}@bucket/s.zarr", status=2).stderr
    )
