"""Requests to S3, with its errors turned into ours."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from ...core.errors import Busy, StoreError

_REMEDY = "Check the bucket, the AWS credentials and, for another server, AWS_ENDPOINT_URL."


class Overtaken(Busy):
    """A conditional write found that somebody else had written."""


class Listed(NamedTuple):
    """What a listing says of an object."""

    size: int
    tag: str


@dataclass(frozen=True)
class Objects:
    """The objects of one bucket. A key that is absent raises FileNotFoundError."""

    bucket: str

    @property
    def server(self) -> str:
        """The address that requests go to."""
        with self._request("") as s3:
            return s3.meta.endpoint_url

    def get(self, key: str) -> tuple[bytes, str]:
        """The content and its ETag."""
        with self._request(key) as s3:
            reply = s3.get_object(Bucket=self.bucket, Key=key)
            return reply["Body"].read(), reply["ETag"]

    def tag(self, key: str) -> str | None:
        """An object's ETag, or None if it is absent."""
        with suppress(FileNotFoundError), self._request(key) as s3:
            return s3.head_object(Bucket=self.bucket, Key=key)["ETag"]
        return None

    def put(self, key: str, data: bytes | memoryview) -> None:
        """Write an object, whatever was there."""
        with self._request(key) as s3:
            s3.put_object(Bucket=self.bucket, Key=key, Body=bytes(data))

    def swap(self, key: str, data: bytes | memoryview, tag: str | None) -> str:
        """Write only if the object has this ETag, or for None is absent. Return the new ETag."""
        condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
        with suppress(Overtaken, FileNotFoundError), self._request(key) as s3:
            return s3.put_object(Bucket=self.bucket, Key=key, Body=bytes(data), **condition)["ETag"]
        # If a reply was lost, the request was sent again, and it met its own first write.
        with suppress(FileNotFoundError):
            content, tag = self.get(key)
            if content == data:
                return tag
        raise self._overtaken(key)

    def copy(self, source: str, target: str) -> None:
        """Copy an object on the server."""
        with self._request(source) as s3:
            origin = {"Bucket": self.bucket, "Key": source}
            s3.copy_object(Bucket=self.bucket, Key=target, CopySource=origin)

    def delete(self, key: str) -> None:
        """Delete an object, if it is there."""
        with self._request(key) as s3:
            s3.delete_object(Bucket=self.bucket, Key=key)

    def delete_all(self, keys: list[str]) -> None:
        """Delete objects, with one request for each thousand. One that cannot go is left."""
        for first in range(0, len(keys), 1000):
            some = [{"Key": key} for key in keys[first : first + 1000]]
            with self._request(keys[first]) as s3:
                s3.delete_objects(Bucket=self.bucket, Delete={"Objects": some, "Quiet": True})

    def below(self, prefix: str, after: str = "") -> dict[str, Listed]:
        """The objects below a prefix, whose keys sort after `after`."""
        found = self._listing(prefix, "Contents", **({"StartAfter": after} if after else {}))
        return {one["Key"]: Listed(one["Size"], one["ETag"]) for one in found}

    def folders(self, prefix: str) -> list[str]:
        """The folders directly in a prefix."""
        return [one["Prefix"] for one in self._listing(prefix, "CommonPrefixes", Delimiter="/")]

    def directly_in(self, prefix: str) -> list[str]:
        """The objects and the folders directly in a prefix."""
        found = self._listing(prefix, "Contents", "CommonPrefixes", Delimiter="/")
        return [one.get("Key") or one["Prefix"] for one in found]

    def _listing(self, prefix: str, *parts: str, **options: str) -> list[dict[str, Any]]:
        with self._request(prefix) as s3:
            lister = s3.get_paginator("list_objects_v2")
            pages = lister.paginate(Bucket=self.bucket, Prefix=prefix, **options)
            return [one for page in pages for part in parts for one in page.get(part, ())]

    @contextmanager
    def _request(self, key: str) -> Iterator[Any]:
        try:
            yield _client()
        except (ClientError, BotoCoreError) as error:
            code = isinstance(error, ClientError) and error.response.get("Error", {}).get("Code")
            if code in ("NoSuchKey", "404"):
                raise FileNotFoundError(f"s3://{self.bucket}/{key}") from None
            if code in ("PreconditionFailed", "ConditionalRequestConflict"):
                raise self._overtaken(key) from None
            raise StoreError(f"s3://{self.bucket}/{key}: {error}. {_REMEDY}") from None

    def _overtaken(self, key: str) -> Overtaken:
        return Overtaken(
            f"Another run has taken over s3://{self.bucket}/{key}, so this one stops. "
            "Nothing is lost; run it again."
        )


@cache
def _client() -> Any:
    config = Config(retries={"mode": "standard"}, connect_timeout=10, max_pool_connections=20)
    return boto3.client("s3", config=config)
