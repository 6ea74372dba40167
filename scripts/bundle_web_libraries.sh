#!/usr/bin/env bash
# Renews api/web/vendor from npm: the two libraries that the pages load, unchanged, and the licences of all that is in them.
set -euo pipefail
ETHERS=6.17.0 HTM=3.1.1 PREACT=10.6.6

vendor="$(cd "$(dirname "$0")/../api/web/vendor" && pwd)"
work="$(mktemp -d)"
trap 'rm -r "$work"' EXIT
npm install --silent --ignore-scripts --prefix "$work" "ethers@$ETHERS" "htm@$HTM" "preact@$PREACT"
cd "$work/node_modules"

cp ethers/dist/ethers.min.js "$vendor/ethers.js"
cp htm/preact/standalone.mjs "$vendor/preact-htm.js"
{
    echo "ethers.js is ethers $ETHERS. preact-htm.js is the standalone build of htm $HTM, which holds Preact 10."
    for package in ethers @adraffy/ens-normalize @noble/curves @noble/hashes aes-js htm preact; do
        printf '\n\n==== %s ====\n\n' "$package"
        cat "$package"/LICENSE*
    done
} >"$vendor/LICENCES.txt"
