# `docker compose up` runs a scenario as four containers, and writes the results to ./out.
#
#   STOCKSTEP_SCENARIO=./my-study docker compose up    runs your folder, with scenario.yaml and its tables
#   STOCKSTEP_RESUME=1 docker compose up               continues the interrupted run in ./out
#   docker compose run --rm result                     exits with the run's status; `up` gives 0 for a failed run too
#
# See docs/deployment.md for the details.

x-part: &part
  # Compose builds the image only if it is missing. So the number changes when this file needs newer code than before.
  image: &image stockstep:compose-2
  pull_policy: never
  cap_drop: [ALL]
  restart: on-failure:4  # three times to recover, and once more to end the run
  depends_on:
    prepare: {condition: service_completed_successfully}
  environment: &environment
    STOCKSTEP_WAIT: ${STOCKSTEP_WAIT:-120}
    STOCKSTEP_HEARTBEAT: ${STOCKSTEP_HEARTBEAT:-10}
    STOCKSTEP_RESUME: ${STOCKSTEP_RESUME:-0}
    STOCKSTEP_COMPOSE_STATE: /state

services:
  # Runs first, and then exits. It builds the federation and creates new keys. Into each container's volume, it copies
  # only the files and keys that this container needs. While a run is in progress, it changes nothing.
  prepare:
    build: {context: ., dockerfile: deploy/Dockerfile}
    image: *image
    pull_policy: never
    user: root
    network_mode: none
    command: python -m stockstep.launch.prepare kits
    environment:
      STOCKSTEP_SCENARIO: ${STOCKSTEP_SCENARIO:-./stockstep/examples/two-echelon}
    volumes:
      - {type: bind, source: "${STOCKSTEP_SCENARIO:-./stockstep/examples/two-echelon}", target: /scenario, read_only: true}
      - ./compose.yaml:/owner:ro
      - ./out:/out
      - broker:/kits/broker
      - sim:/kits/SIM
      - ism:/kits/ISM
      - lp:/kits/LP
      - private:/private
      - state:/state

  # Starts as root, and at once changes to the user who owns this file, so that the results in ./out belong to that user.
  broker:
    <<: *part
    user: root
    cap_add: [SETUID, SETGID]
    working_dir: /
    command: >
      python -m stockstep.launch.prepare as-owner
      stockstep broker /kit/federation --out out --host 0.0.0.0 --keys /kit/keys
    volumes: ["broker:/kit:ro", "./out:/out", "state:/state"]

  sim:
    <<: *part
    command: >
      stockstep federate SIM --broker tcp://broker:5555 --federation /kit/federation --keys /kit/keys --private /private
    volumes: ["sim:/kit:ro", "private:/private", "state:/state:ro"]

  ism:
    <<: *part
    command: stockstep federate ISM --broker tcp://broker:5555 --federation /kit/federation --keys /kit/keys
    volumes: ["ism:/kit:ro", "state:/state:ro"]

  lp:
    <<: *part
    command: stockstep federate LP --broker tcp://broker:5555 --federation /kit/federation --keys /kit/keys
    volumes: ["lp:/kit:ro", "state:/state:ro"]

  # Runs only when it is named. It starts the others, waits for the end of the run, and exits with the run's status.
  result:
    image: *image
    pull_policy: never
    profiles: [result]
    depends_on: [broker, sim, ism, lp]
    user: root
    network_mode: none
    command: python -m stockstep.cli.compose_result
    environment: *environment
    volumes: ["./out:/out:ro", "state:/state:ro"]

volumes:
  broker:
  sim:
  ism:
  lp:
  private:
  state:
