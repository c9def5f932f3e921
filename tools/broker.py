"""Apache Kafka on loopback, without Docker: Maven resolves it once, and Java runs it.

`python -m tools.broker` keeps a cluster running until it is interrupted.
"""

import argparse
import base64
import fcntl
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

VERSION = "4.4.0"
USERS = ("admin", "sequencer", "worker", "sender", "reader")
"""The accounts of a secure cluster. Only `admin` may do anything until ACLs say otherwise."""

_HOST = "127.0.0.1"
_START_SECONDS = 180
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>local</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId>
      <version>{VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""
_UNSIGNED_TOKENS = (
    "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
    'unsecuredLoginStringClaim_sub="nobody" unsecuredValidatorRequiredScope="{scope}";'
)
"""Kafka's validator for trials takes any token that is in date. So the scope is a secret."""

_COPY = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
# The quick compiler and the plain collector leave a small machine's cores to the tests.
_FRUGAL = ("-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
_FAST = ("-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20")


class BrokerError(Exception):
    pass


def _cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base) / "novate-tools" / f"kafka-{VERSION}"


def missing() -> str | None:
    """Why Kafka cannot run on this machine, if it cannot."""
    needed = ["java"] if _cache().is_dir() else ["java", "mvn"]
    if absent := [name for name in needed if not shutil.which(name)]:
        return f"Apache Kafka needs Java 17 and Maven; not on PATH: {', '.join(absent)}"
    return None


def resolve() -> Path:
    """The folder of Kafka's jars. It appears whole, so a broken download is never taken for it."""
    jars = _cache()
    jars.parent.mkdir(parents=True, exist_ok=True)
    with (jars.parent / "lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.is_dir():
            with tempfile.TemporaryDirectory(dir=jars.parent) as scratch:
                (Path(scratch) / "pom.xml").write_text(_POM)
                options = ["-DoutputDirectory=jars", "-DincludeScope=runtime"]
                _run(["mvn", "--quiet", "--batch-mode", _COPY, *options], cwd=scratch)
                (Path(scratch) / "jars").rename(jars)
    return jars


def _run(words: list[str], cwd: str | Path) -> None:
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if done.returncode:
        raise BrokerError(f"{words[0]} failed: {(done.stdout + done.stderr)[-2000:]}")


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        bound = [stack.enter_context(socket.create_server((_HOST, 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in bound]


class Cluster:
    """KRaft nodes, each both broker and controller, with their data in `folder`.

    A `secure` one takes SASL/PLAIN and OAUTHBEARER over TLS, and enforces ACLs. `fast` is for
    measuring.
    """

    def __init__(
        self,
        folder: Path,
        size: int = 1,
        *,
        secure: bool = False,
        fast: bool = False,
        port: int | None = None,
    ) -> None:
        self.folder, self.size, self.secure = folder.resolve(), size, secure
        self.certificate = self.folder / "broker.pem"
        self.passwords = {user: secrets.token_hex(12) for user in USERS}
        self.scope = secrets.token_hex(12)
        ports = free_ports(3 * size)
        self._ports = list(range(port, port + size)) if port else ports[:size]
        self._controllers, self._internal = ports[size : 2 * size], ports[2 * size :]
        self._options = _FAST if fast else _FRUGAL
        self._running: dict[int, subprocess.Popen[bytes]] = {}

    @property
    def address(self) -> str:
        """HOST:PORT of each broker, separated by commas."""
        return ",".join(f"{_HOST}:{port}" for port in self._ports)

    def location(self) -> str:
        """The place for a new ledger."""
        return f"kafka://{self.address}/test-{uuid.uuid4().hex[:8]}"

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        if self.secure:
            self._certify()
        identity = base64.urlsafe_b64encode(b"k" + os.urandom(15)).decode().rstrip("=")
        for node in range(self.size):
            file = self.folder / f"{node}.properties"
            file.write_text("".join(f"{k}={v}\n" for k, v in self._settings(node).items()))
            formatting = ["format", "--ignore-formatted", "-t", identity, "-c", str(file)]
            if not (self.folder / f"data-{node}" / "meta.properties").exists():
                _run(self._java("kafka.tools.StorageTool", *formatting), self.folder)
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.kill()

    def start(self) -> None:
        """Start the nodes that are not running, and wait until they serve."""
        nodes = [node for node in range(self.size) if node not in self._running]
        for node in nodes:
            with (self.folder / f"{node}.log").open("wb") as log:
                words = self._java("kafka.Kafka", f"{node}.properties")
                self._running[node] = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
        deadline = time.monotonic() + _START_SECONDS
        for node in nodes:
            while "Kafka Server started" not in (said := (self.folder / f"{node}.log").read_text()):
                if self._running[node].poll() is not None or time.monotonic() > deadline:
                    raise BrokerError(f"broker {node} did not start: {said[-2000:]}")
                time.sleep(0.1)

    def kill(self, node: int | None = None, how: signal.Signals = signal.SIGKILL) -> None:
        """End one node, or all. Their data stays for `start`."""
        ending = [self._running.pop(n) for n in (list(self._running) if node is None else [node])]
        for process in ending:
            process.send_signal(how)
        for process in ending:
            process.wait()

    def _java(self, *words: str) -> list[str]:
        logger = "-Dorg.slf4j.simpleLogger"
        logging = (
            f"{logger}.defaultLogLevel=warn",
            f"{logger}.log.kafka.server.KafkaRaftServer=info",
        )
        return ["java", *self._options, *logging, "-cp", f"{resolve()}/*", *words]

    def _certify(self) -> None:
        store = ["-keystore", "broker.p12", "-storepass", self.passwords["admin"], "-alias", "own"]
        names = ["-dname", f"CN={_HOST}", "-ext", f"san=ip:{_HOST}"]
        _run(["keytool", "-genkeypair", "-keyalg", "EC", *names, *store], self.folder)
        _run(["keytool", "-exportcert", "-rfc", "-file", "broker.pem", *store], self.folder)

    def _settings(self, node: int) -> dict[str, object]:
        served = f"CLIENTS://{_HOST}:{self._ports[node]},BROKERS://{_HOST}:{self._internal[node]}"
        voters = (f"{n}@{_HOST}:{port}" for n, port in enumerate(self._controllers))
        protocol = "SASL_SSL" if self.secure else "PLAINTEXT"
        settings: dict[str, object] = {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.quorum.voters": ",".join(voters),
            "listeners": f"{served},CONTROLLER://{_HOST}:{self._controllers[node]}",
            "advertised.listeners": served,
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "BROKERS",
            "listener.security.protocol.map": (
                f"CLIENTS:{protocol},BROKERS:PLAINTEXT,CONTROLLER:PLAINTEXT"
            ),
            "log.dirs": f"data-{node}",
            "auto.create.topics.enable": "false",
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": self.size,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": self.size,
            "transaction.state.log.min.isr": min(2, self.size),
            "group.initial.rebalance.delay.ms": 0,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.index.size.max.bytes": 1 << 20,
        }
        if self.secure:
            users = " ".join(f'user_{user}="{word}"' for user, word in self.passwords.items())
            login = f"org.apache.kafka.common.security.plain.PlainLoginModule required {users};"
            settings |= {
                "sasl.enabled.mechanisms": "PLAIN,OAUTHBEARER",
                "listener.name.clients.oauthbearer.sasl.jaas.config": _UNSIGNED_TOKENS.format(
                    scope=self.scope
                ),
                "listener.name.clients.plain.sasl.jaas.config": login,
                "ssl.keystore.type": "PKCS12",
                "ssl.keystore.location": "broker.p12",
                "ssl.keystore.password": self.passwords["admin"],
                "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
                # The nodes reach each other anonymously, on listeners that clients are not given.
                "super.users": "User:admin;User:ANONYMOUS",
            }
        return settings


def main() -> None:
    parser = argparse.ArgumentParser(description="Run Apache Kafka on loopback until interrupted.")
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=1)
    parser.add_argument("--port", type=int, help="of the first broker; by default a free one")
    parser.add_argument("--secure", action="store_true", help="SASL/PLAIN over TLS, with ACLs")
    parser.add_argument("--resolve", action="store_true", help="only fetch Kafka, if it can run")
    options = parser.parse_args()
    if reason := missing():
        print(reason, file=sys.stderr)
        sys.exit(0 if options.resolve else 1)
    resolve()
    if options.resolve:
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="novate-kafka-") as folder,
        Cluster(Path(folder), options.brokers, secure=options.secure, port=options.port) as cluster,
    ):
        print(f"Kafka {VERSION} is running. Ctrl-C stops it and deletes its data. Elsewhere:\n")
        print(f"export NOVATE_LEDGER=kafka://{cluster.address}/cdsclear", flush=True)
        if cluster.secure:
            print("export NOVATE_KAFKA_SECURITY_PROTOCOL=SASL_SSL NOVATE_KAFKA_USERNAME=admin")
            print(f"export NOVATE_KAFKA_PASSWORD={cluster.passwords['admin']}")
            print(f"export NOVATE_KAFKA_CA_FILE={cluster.certificate}", flush=True)
        signal.pause()


if __name__ == "__main__":
    try:
        main()
    except BrokerError as error:
        sys.exit(str(error))
