# The relay on one of the host's own interfaces, which network.interface names:
#   IED_CONFIG=/etc/ied docker compose -f docker/compose.nic.yaml up --build --detach
services:
  relay:
    image: ied
    pull_policy: never
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        EXTRAS: ${IED_EXTRAS:-}
    command: [run, /etc/ied/relay.toml]
    network_mode: host
    volumes:
      # The folder and not the file, so that a reload sees what an editor has saved.
      - ${IED_CONFIG:?set IED_CONFIG to the folder that holds relay.toml}:/etc/ied:ro
      - records:/var/lib/ied
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    cap_add: [NET_RAW]
    ulimits: # for realtime.priority and realtime.lock_memory
      rtprio: 99
      memlock: -1
    restart: unless-stopped
    healthcheck:
      test: [CMD, ied, ctl, status]
      interval: 30s
      start_period: 10s

volumes:
  records:
