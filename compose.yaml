# One broker in plain text, for trying Novate. docs/kafka.md says what production needs.
name: novate

x-novate: &novate
  build: .
  environment:
    NOVATE_LEDGER: kafka://kafka:19092/cdsclear
    NOVATE_CACHE: /home/novate/cache
    NOVATE_TOKENS: /data/tokens.sqlite
  volumes:
    - data:/data
  restart: unless-stopped
  depends_on:
    init:
      condition: service_completed_successfully

services:
  kafka:
    image: apache/kafka:4.1.0
    ports:
      - 127.0.0.1:9092:9092
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    restart: unless-stopped
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 5s
      timeout: 20s
      retries: 24

  init:
    <<: *novate
    command: [init, --if-missing]
    restart: "no"
    depends_on:
      kafka:
        condition: service_healthy

  sequencer:
    <<: *novate
    command: [run, sequencer]

  worker:
    <<: *novate
    command: [run, worker]
    deploy:
      replicas: 2

  reports:
    <<: *novate
    command: [run, reports, --out, /data/reports]

  api:
    <<: *novate
    command: [serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000

volumes:
  kafka:
  data:
