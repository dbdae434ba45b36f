# Replaces the inventory strategy module (ISM) with a server to which the broker connects:
#
#   docker compose -f compose.yaml -f deploy/external-ism.yaml up
#
# To use your own ISM, set the image and command of `ism`. It must listen on port 2020 as a CURVE server with the
# key in /kit/keys/ISM.key, and should accept only /kit/keys/broker.pub. Those files belong to user 10001. Docker
# restarts it if it exits with any status but 0, so it should exit with 0 after `finish` and after a `failure`.

services:
  prepare:
    command: python -m stockstep.launch.prepare kits ISM=tcp://ism:2020

  ism:
    command: stockstep serve ism --host 0.0.0.0 --port 2020 --keys /kit/keys --once
