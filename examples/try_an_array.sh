#!/usr/bin/env bash
# Tries an array before it is built: what it can observe, and its errors on simulated frames.
# Writes to the folder try_an_array.
set -euo pipefail
mkdir -p try_an_array
cd try_an_array

cat >array.csv <<END
id,x,y,z
door,0,0,0.3
lamp,4,0,2.5
desk,4,3,0.5
shelf,0,3,2.4
sofa,2,0,0.4
clock,2,3,2.6
END

tdoa-localizer check --array array.csv --delay-stddev 5e-5
tdoa-localizer simulate --array array.csv --delay-stddev 5e-5 --frames 50 \
  -o frames.csv --truth truth.csv
tdoa-localizer locate frames.csv --array array.csv --delay-stddev 5e-5 \
  --truth truth.csv -o estimates.csv
