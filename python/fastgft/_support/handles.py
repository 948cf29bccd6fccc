"""Strings that stand for live objects, for callers that can pass nothing else."""

import secrets
import weakref
from typing import Any

HANDLE_LENGTH = 32

objects: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


def new_handle(value: object) -> str:
    """Random, so that it never finds another object in another process."""
    handle = secrets.token_hex(HANDLE_LENGTH // 2)
    objects[handle] = value
    return handle
