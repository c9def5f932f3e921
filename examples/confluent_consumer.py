"""Keep a clearing house's balances from its events, with confluent-kafka and nothing of Novate.

    python examples/confluent_consumer.py HOST:PORT NAME balances.sqlite [--follow]

It can be stopped at any moment: balances, stream numbers and offsets commit together.
"""

import argparse
import json
import sqlite3
from decimal import Decimal, getcontext

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

SCHEMA = """
create table if not exists balances (
    account text, book text, asset text, balance text, primary key (account, book, asset)
);
create table if not exists streams (stream text primary key, number integer);
create table if not exists offsets (part integer primary key, next integer);
"""


def one(db, sql, *values, default):
    found = db.execute(sql, values).fetchone()
    return found[0] if found else default


def take(db, record):
    stream, number = record["stream"], record["stream_seq"]
    last = one(db, "select number from streams where stream = ?", stream, default=0)
    if number <= last:
        return
    if number > last + 1:
        raise SystemExit(f"event {last + 1} of stream {stream} is missing")
    # Every event that moves value has postings, even one of a type that is added later.
    for posting in record["event"].get("postings", []):
        key = posting["account"], posting["book"], posting["asset"]
        sql = "select balance from balances where (account, book, asset) = (?, ?, ?)"
        balance = Decimal(one(db, sql, *key, default="0")) + Decimal(posting["amount"])
        db.execute("replace into balances values (?, ?, ?, ?)", (*key, f"{balance:f}"))
    db.execute("replace into streams values (?, ?)", (stream, number))


def consume(db, servers, topic, follow):
    consumer = Consumer(
        {
            "bootstrap.servers": servers,
            "group.id": "balances-example",
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.partition.eof": True,
            "auto.offset.reset": "error",
        }
    )
    try:
        described = consumer.list_topics(topic, timeout=10).topics[topic]
        if described.error:
            raise KafkaException(described.error)
        unfinished = set(described.partitions)
        sql = "select next from offsets where part = ?"
        consumer.assign([TopicPartition(topic, n, one(db, sql, n, default=0)) for n in unfinished])
        while follow or unfinished:
            with db:
                for message in consumer.consume(1000, timeout=0.2):
                    if not message.error():
                        take(db, json.loads(message.value()))
                        place = message.partition(), message.offset() + 1
                        db.execute("replace into offsets values (?, ?)", place)
                    elif message.error().code() == KafkaError._PARTITION_EOF:
                        unfinished.discard(message.partition())
                    else:
                        raise KafkaException(message.error())
    finally:
        consumer.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("servers", metavar="HOST:PORT")
    parser.add_argument("name", help="the ledger's name")
    parser.add_argument("file", help="where to keep the balances")
    parser.add_argument("--follow", action="store_true", help="go on waiting for events")
    options = parser.parse_args()
    getcontext().prec = 60
    db = sqlite3.connect(options.file)
    db.executescript(SCHEMA)
    consume(db, options.servers, f"{options.name}.events", options.follow)
    for row in db.execute("select * from balances order by 1, 2, 3"):
        print(*row)


if __name__ == "__main__":
    main()
