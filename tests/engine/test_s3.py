"""Stores on S3, against a moto server on loopback with dummy keys."""

import os
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import boto3
import pytest
import s3fs
from botocore.exceptions import ClientError
from s3fs.errors import translate_boto_error

import sweep
from sweep.engine.folder import Bucket, folder_at
from sweep.engine.store import claim
from sweep.spec.planning import plan_of
from sweep.spec.resolve import resolve
from tests.support import PROGRAM, free_port, is_listening, running, spec, wait_until

pytestmark = pytest.mark.slow

KEY, SECRET, STORE = "dummy-key-id", "dummy-secret-key", "s3://bucket/trials/lupus.zarr"


@pytest.fixture(scope="module")
def endpoint():
    port = free_port()
    with running([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]):
        wait_until(lambda: is_listening(port))
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def s3(endpoint, monkeypatch, tmp_path):
    """A client, with an empty bucket named `bucket`."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
    s3fs.S3FileSystem.clear_instance_cache()  # an instance keeps the endpoint that it first saw
    client = boto3.session.Session().client("s3")
    client.create_bucket(Bucket="bucket")
    yield client
    for key in keys(client):
        client.delete_object(Bucket="bucket", Key=key)
    client.close()


def keys(client):
    return [item["Key"] for item in client.list_objects_v2(Bucket="bucket").get("Contents", [])]


def begin(location):
    """Take the place for a store, as a run does first."""
    return claim(folder_at(location), plan_of(resolve(spec())))


@pytest.fixture
def trialsweep(cli):
    def run(*arguments, status=0):
        result = cli(*arguments, status=status)
        said = result.out + result.err
        assert ("Traceback" in said, SECRET in said, KEY in said) == (False, False, False), said
        return result

    return run


def test_a_store_on_s3(s3, store, trialsweep):
    first = subprocess.run(
        [*PROGRAM, "run", "lupus", "-o", STORE, "--workers", "1"], capture_output=True, text=True, timeout=200
    )
    said = first.stdout + first.stderr
    assert (first.returncode, "Traceback" in said, SECRET in said, KEY in said) == (0, False, False, False), said
    expected = trialsweep("designs", store("lupus"), "--format", "csv").out
    s3.delete_object(Bucket="bucket", Key="trials/lupus.zarr/power/0.0.0")
    assert "power/0.0.0 is missing" in trialsweep("status", STORE, "--check", status=1).err
    assert "Repaired" in trialsweep("run", "lupus", "-o", STORE).err
    assert trialsweep("designs", STORE, "--format", "csv").out == expected
    plain = f"import xarray; assert xarray.open_zarr('{STORE}').power.notnull().all()"
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", plain], check=True)
    for item in s3.list_objects_v2(Bucket="bucket")["Contents"]:
        body = s3.get_object(Bucket="bucket", Key=item["Key"])["Body"].read()
        assert KEY.encode() not in body and SECRET.encode() not in body


def test_what_s3_refuses(s3, trialsweep):
    s3.put_object(Bucket="bucket", Key="mine/notes.txt", Body=b"x")
    assert "not a trialsweep store" in trialsweep("run", "lupus", "-o", "s3://bucket/mine", status=2).err
    assert "Check that the bucket exists" in trialsweep("run", "lupus", "-o", "s3://absent/s.zarr", status=1).err
    assert "holds credentials" in trialsweep("run", "lupus", "-o", f"s3://{KEY}:{SECRET}@bucket/s.zarr", status=2).err


@pytest.mark.parametrize(
    "location", ["s3://bucket//x.zarr/", Path("s3://bucket/x.zarr"), PureWindowsPath("s3://bucket/x.zarr")], ids=repr
)
def test_other_spellings_of_a_url_name_the_same_store(s3, location):
    store = begin(location)
    store.ledger.write(0, {})
    assert store.recorded() == {0}
    assert keys(s3) == ["x.zarr/.zattrs", "x.zarr/blocks/0"]
    assert os.listdir() == []


def test_slashes_within_a_name_are_kept_for_the_stores_that_have_them():
    assert folder_at("s3://bucket/trials//x.zarr").location == "s3://bucket/trials//x.zarr"


@pytest.mark.parametrize(
    ("location", "message"),
    [
        ("s3:///x.zarr", "no bucket"),
        (Path("gs://bucket/x"), "starts with gs://"),
        (Path("s3://a:b@c/x"), "credentials"),
    ],
)
def test_a_bad_url_is_not_taken_for_a_local_folder(location, message):
    with pytest.raises(sweep.InputError, match=message):
        folder_at(location)


@pytest.mark.parametrize(
    "marker",
    [{"Key": "x.zarr/"}, {"Key": "x.zarr", "ContentType": "application/x-directory"}],
    ids=["console", "mount"],
)
def test_an_empty_folder_takes_a_store(s3, marker):
    s3.put_object(Bucket="bucket", Body=b"", **marker)
    begin("s3://bucket/x.zarr")
    assert "x.zarr/.zattrs" in keys(s3)


def test_an_object_with_the_stores_name_is_left_alone(s3):
    s3.put_object(Bucket="bucket", Key="x.zarr", Body=b"")
    with pytest.raises(sweep.InputError, match="not a trialsweep store"):
        begin("s3://bucket/x.zarr")
    assert keys(s3) == ["x.zarr"]


def answer_conditions_with(monkeypatch, status, code):
    """Be a provider that answers a conditional write with this error or, given none, ignores the condition."""
    usual = s3fs.S3FileSystem._call_s3

    async def call(files, method, *arguments, **options):
        if options.pop("IfNoneMatch", None) and status is not None:
            response = {"Error": {"Code": code}, "ResponseMetadata": {"HTTPStatusCode": status}}
            raise translate_boto_error(ClientError(response, method))
        return await usual(files, method, *arguments, **options)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", call)


@pytest.mark.parametrize(("status", "code"), [(501, "NotImplemented"), (400, "InvalidArgument"), (None, None)])
def test_a_provider_without_conditional_writes(s3, monkeypatch, status, code):
    answer_conditions_with(monkeypatch, status, code)
    first = begin("s3://bucket/x.zarr")
    with pytest.raises(FileExistsError):
        folder_at("s3://bucket/x.zarr").write(".zattrs", b"{}", only_new=True)
    assert begin("s3://bucket/x.zarr").attrs == first.attrs


@pytest.mark.parametrize(
    ("status", "code", "error"),
    [
        (412, "PreconditionFailed", FileExistsError),
        (409, "ConditionalRequestConflict", FileExistsError),
        (500, "InternalError", sweep.SweepError),
    ],
)
def test_a_failed_condition_never_becomes_a_plain_write(s3, monkeypatch, status, code, error):
    answer_conditions_with(monkeypatch, status, code)
    with pytest.raises(error):
        folder_at("s3://bucket/x.zarr").write("first", b"mine", only_new=True)
    assert keys(s3) == []


def test_a_key_that_appears_at_the_last_moment_is_kept(s3, monkeypatch):
    s3.put_object(Bucket="bucket", Key="x.zarr/first", Body=b"theirs")
    monkeypatch.setattr(Bucket, "read", lambda *arguments: None)
    with pytest.raises(FileExistsError):
        folder_at("s3://bucket/x.zarr").write("first", b"mine", only_new=True)
    assert s3.get_object(Bucket="bucket", Key="x.zarr/first")["Body"].read() == b"theirs"
