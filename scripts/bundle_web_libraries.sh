#!/usr/bin/env bash
# Renews api/web/vendor from npm: the libraries that the pages load, and the licences of all that is in them.
set -euo pipefail
ETHERS=6.17.0 HTM=3.1.1 PREACT=10.29.8 ESBUILD=0.28.2

vendor="$(cd "$(dirname "$0")/../api/web/vendor" && pwd)"
work="$(mktemp -d)"
trap 'rm -r "$work"' EXIT
npm install --silent --ignore-scripts --prefix "$work" "ethers@$ETHERS" "htm@$HTM" "preact@$PREACT" "esbuild@$ESBUILD"
cd "$work/node_modules"

cp ethers/dist/ethers.min.js "$vendor/ethers.js"
# htm's own standalone build holds Preact 10.6, which puts parts that load late after their siblings.
.bin/esbuild --bundle --format=esm --minify --log-level=warning --outfile="$vendor/preact-htm.js" <<'END'
import htm from "htm";
import { h } from "preact";
export { Component, createContext, h, render } from "preact";
export * from "preact/hooks";
export const html = htm.bind(h);
END
{
    echo "ethers.js is ethers $ETHERS. preact-htm.js is Preact $PREACT with its hooks, and htm $HTM."
    for package in ethers @adraffy/ens-normalize @noble/curves @noble/hashes aes-js htm preact; do
        printf '\n\n==== %s ====\n\n' "$package"
        cat "$package"/LICENSE*
    done
} >"$vendor/LICENCES.txt"
