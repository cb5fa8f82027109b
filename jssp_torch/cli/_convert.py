"""jssp-torch convert"""

import json
import os
from argparse import Namespace
from typing import Any

from jssp_torch._errors import InputError
from jssp_torch._read.load import mapping_of
from jssp_torch._write.files import atomic, check_writable
from jssp_torch._write.schedules import check_suffix, to_json
from jssp_torch.cli import DONE, say
from jssp_torch.cli._common import described, instance_files, open_instance, said_of_instance, tell_of


def _laid_out(value: Any, depth: int = 0) -> str:
    """With a line for each job's operation and each machine, so that a person can check it."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[" + ",".join(f"\n{' ' * (depth + 1)}{_laid_out(item, depth + 1)}" for item in value) + "]"
    if isinstance(value, dict):
        fields = (f"{json.dumps(key, ensure_ascii=False)}: {_laid_out(item, depth + 1)}" for key, item in value.items())
        return "{" + (", " if depth else ",\n ").join(fields) + "}"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else to_json(value)


def _write_mapping(options: Namespace) -> int:
    """A mapping that is replaced is kept, since it may hold a person's corrections."""
    check_writable(path := options.output)
    if os.path.realpath(path) == os.path.realpath(options.instance):
        raise InputError(f"{path}: it would overwrite the instance")
    content, refusal = mapping_of(options.instance, **said_of_instance(options))
    if path.is_file() and (old := path.read_bytes()) != content.encode(errors="replace"):
        with atomic(kept := path.with_name(f"{path.name}.bak")) as file:
            file.write(old)
        say(f"the former {path.name} is now {kept}")
    with atomic(path) as file:
        file.write(content.encode(errors="replace"))
    if refusal:
        say(f"warning: {options.instance} cannot be read yet: {refusal}")
    print(f"wrote {path}; {'settle what is marked OPEN' if refusal else 'check it'}, and give it as --mapping")
    return DONE


def execute(options: Namespace) -> int:
    if options.output is not None:
        check_suffix(options.output, [".json", ".toml"])
        if options.output.suffix.lower() == ".toml":
            return _write_mapping(options)
    shop = open_instance(options)
    content = (_laid_out(shop.to_dict()) + "\n").encode(errors="backslashreplace")
    if options.output is None:
        print(content.decode(), end="")
        tell_of(shop)
        return DONE
    check_writable(options.output)
    if os.path.realpath(options.output) in instance_files(options, shop):
        raise InputError(f"{options.output}: it would overwrite the instance")
    with atomic(options.output) as file:
        file.write(content)
    print(described(shop))
    return DONE
