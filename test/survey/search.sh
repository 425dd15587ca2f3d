#!/bin/sh
# Stands in for a search: OUTPUT FILE... The candidates carry the inputs' checksum, so that a test can tell what was read.
output=$1
shift
sleep "${SEARCH_SECONDS:-0}"
case $1 in
*BAD*) echo "This beam cannot be searched." >&2 && exit 3 ;;
*FLAKY*) mkdir "$output/../tried" 2>/dev/null && echo "It fails the first time." >&2 && exit 3 ;;
*SLOW*) sleep 60 ;;
esac
sum=$(cat "$@" | sha256sum | cut -c1-64)
for n in $(seq 40); do
  list="$list${list:+,}{\"periodSeconds\": 0.${n}1, \"dm\": $n, \"sigma\": 7.5, \"z\": 0, \"harmonics\": 8, \"read\": \"$sum\"}"
done
for n in 1 2 3; do cat "$@" >"$output/plot$n.png"; done
echo "{\"periodic\": [$list], \"pulses\": []}" >"$output/candidates.json"
