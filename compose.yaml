# One broker in plain text, for trying Novate. docs/operating/kafka.md says what production needs.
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

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

services:
  kafka:
    image: apache/kafka:4.4.0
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

  # Whichever of these two comes first writes the journal and tends the folders. Both serve.
  house: &house
    <<: *novate
    command: [run, house, --dual, --inbox, /data/inbox, --outbox, /data/outbox,
              --host, 0.0.0.0, --port, "8000"]
    ports:
      - 127.0.0.1:8000:8000
    stop_grace_period: 30s
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health', timeout=5)"]

  standby:
    <<: *house
    ports:
      - 127.0.0.1:8001:8000

  worker:
    <<: *novate
    command: [run, worker, --metrics, "9100"]
    deploy:
      replicas: 2
    healthcheck:
      <<: *checks
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:9100/metrics', timeout=5)"]

volumes:
  kafka:
  data:
