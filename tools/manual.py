"""Run the manual's examples, and write what they print into their pages.

    python -m tools.manual [PAGE]...

A page's `sh` and `python` blocks run in order, in one shell and an empty folder. The `text` block
straight after one is all that it prints. There `...` stands for any text, or alone for any lines.
A command that fails on purpose ends with `# exits with N`. A Python block that begins with a
file's name is only saved.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.broker import Cluster, free_ports

ROOT = Path(__file__).parents[1]
BROKER = "127.0.0.1:9092"
"""The broker that pages name. A run puts its own in that place, and a free port for 8000."""

_EXAMPLE = re.compile(
    r"^```(?P<language>sh|python)\n(?P<code>.*?)^```\n(\n```text\n(?P<output>.*?)^```\n)?",
    re.M | re.S,
)
_PORT = re.compile(r"(?<=--port )8000\b|(?<=127\.0\.0\.1:)8000\b")
_HASH = re.compile(r"[0-9a-f]{32,}|[A-Za-z0-9+/]{40,}=*")
_SECONDS = 600


@dataclass(frozen=True)
class Result:
    """What an example did, beside what its page says."""

    code: str
    shown: str
    printed: str
    failures: list[str]
    """The exit status of each of its commands that failed."""

    @property
    def fails_as_told(self) -> bool:
        return self.failures == re.findall(r"# exits with (\d+)", self.code)

    @property
    def prints_as_shown(self) -> bool:
        pattern = "".join(
            r"(.*\n)*" if line == "...\n" else ".*".join(map(re.escape, line.split("...")))
            for line in self.shown.splitlines(keepends=True)
        )
        return re.fullmatch(pattern, self.printed) is not None


def pages() -> list[Path]:
    """Every page that is not generated."""
    docs = (page for page in (ROOT / "docs").rglob("*.md") if page.parent.name != "reference")
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(docs)]


def has_examples(text: str) -> bool:
    return _EXAMPLE.search(text) is not None


def needs_broker(text: str) -> bool:
    return any(BROKER in example["code"] for example in _EXAMPLE.finditer(text))


def run(text: str, folder: Path, broker: str | None = None) -> list[Result]:
    """Whatever the examples write stays in `folder`, and whatever they start is stopped."""
    if broker is None and needs_broker(text):
        raise ValueError("these examples need a broker")
    examples, port = list(_EXAMPLE.finditer(text)), str(free_ports(1)[0])
    script = ["set -o pipefail"]
    for number, example in enumerate(examples):
        code = _PORT.sub(port, _as_shell(example)).replace(BROKER, broker or BROKER)
        log = folder / str(number)
        script += [f"trap 'echo $? >> \"{log}.failed\"' ERR", f'exec > "{log}.out" 2>&1', code]
    _run_shell("\n".join(script), folder)

    def said(name: str) -> str:
        found = (folder / name).read_text() if (folder / name).exists() else ""
        found = found.replace(f"127.0.0.1:{port}", "127.0.0.1:8000")
        return _tidy(found.replace(broker or BROKER, BROKER))

    if examples and not (folder / f"{len(examples) - 1}.out").exists():
        raise RuntimeError(f"the shell stopped before the last example; see {folder}")
    return [
        Result(each["code"], each["output"] or "", said(f"{n}.out"), said(f"{n}.failed").split())
        for n, each in enumerate(examples)
    ]


def _as_shell(example: re.Match[str]) -> str:
    code = example["code"]
    if example["language"] == "sh":
        return code
    name = re.match(r"# (\w+\.py)\n", code)
    return f"{f'cat > {name[1]}' if name else 'python -'} <<'PYTHON'\n{code}PYTHON"


def _run_shell(script: str, folder: Path) -> None:
    (work := folder / "work").mkdir()
    (folder / "page.sh").write_text(script)
    environment = {name: value for name, value in os.environ.items() if "NOVATE" not in name} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "TMPDIR": str(work),
        "NOVATE_CACHE": str(folder / "cache"),
        "no_proxy": "127.0.0.1",
    }
    words = ["bash", str(folder / "page.sh")]
    with subprocess.Popen(
        words, cwd=work, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
    ) as shell:
        try:
            shell.wait(_SECONDS)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def _tidy(output: str) -> str:
    return "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())


def rewritten(text: str, results: list[Result]) -> str:
    """The page with each output that no longer holds replaced, and hashes left out."""
    remaining = iter(results)

    def block(example: re.Match[str]) -> str:
        result = next(remaining)
        if result.prints_as_shown:
            return example[0]
        output = f"\n```text\n{_HASH.sub('...', result.printed)}```\n" if result.printed else ""
        return f"```{example['language']}\n{result.code}```\n{output}"

    return _EXAMPLE.sub(block, text)


def main() -> None:
    failed, broker = False, None
    with ExitStack() as stack:
        for page in map(Path, sys.argv[1:] or pages()):
            text = page.read_text()
            if broker is None and needs_broker(text):
                home = Path(stack.enter_context(TemporaryDirectory()))
                broker = stack.enter_context(Cluster(home)).address
            with TemporaryDirectory() as folder:
                results = run(text, Path(folder), broker)
            for result in results:
                if not result.fails_as_told:
                    failed = True
                    print(f"{page}: exit statuses {result.failures} from\n{result.code}")
            if (new := rewritten(text, results)) != text:
                page.write_text(new)
                print(f"{page}: rewritten. Check that its prose still holds.")
    sys.exit(failed)


if __name__ == "__main__":
    main()
