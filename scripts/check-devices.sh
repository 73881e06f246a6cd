#!/usr/bin/env bash
# Runs the tests of the optional devices, on Node 20 and 24, in a copy of the built project that has their packages.
# Usage: check-devices.sh [INSTALLER]
# INSTALLER is a script that, given a folder, makes @tensorflow/tfjs-node work there. It is for machines on which that
# package cannot download its library. WebGPU runs on Chromium's software driver, unless VK_ICD_FILENAMES names another.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
installer=${1:+$(realpath "$1")}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

if [[ -z ${VK_ICD_FILENAMES:-} ]]; then
  export VK_ICD_FILENAMES=/usr/lib/chromium/vk_swiftshader_icd.json
  if [[ ! -f $VK_ICD_FILENAMES ]] || ! ldconfig -p | grep libvulkan.so.1 >/dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends chromium libvulkan1 >/dev/null
  fi
fi
export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-$work}

cd "$root"
cp -a bin datasets dist jest.config.js lib node_modules package.json package-lock.json test "$work"
cd "$work"
npm pkg delete peerDependencies peerDependenciesMeta scripts.prepare devDependencies.danfojs-node overrides
npm install --silent --ignore-scripts @tensorflow/tfjs-backend-webgpu@4.22 webgpu
if [[ $installer ]]; then bash "$installer" "$work"; else npm install --silent @tensorflow/tfjs-node@4.22; fi

DEVICES=wasm,cpu,tensorflow,webgpu npx jest test/devices
node24=$(npx --yes node@24 -p process.execPath)
DEVICES=wasm,tensorflow PATH=$(dirname "$node24"):$PATH "$node24" node_modules/jest/bin/jest.js test/devices test/compile/math
