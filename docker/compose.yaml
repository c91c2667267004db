# A relay and a test set on a private network:
#   docker compose -f docker/compose.yaml up --build --exit-code-from testset
x-ied: &ied
  image: ied
  pull_policy: never
  networks: [process-bus]
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  cap_add: [NET_RAW]

services:
  relay:
    <<: *ied
    build:
      context: ..
      dockerfile: docker/Dockerfile
    command: [run, /usr/share/ied/line_3840.toml, --set, network.interface=eth0]
    healthcheck:
      test: [CMD, ied, ctl, status]
      interval: 5s
      start_period: 10s

  testset:
    <<: *ied
    command:
      [inject, /usr/share/ied/line_3840.toml, /usr/share/ied/states.toml,
       --interface, eth0, --repeat, "10"]
    depends_on:
      relay:
        condition: service_healthy

networks:
  process-bus:
    internal: true
