#!/usr/bin/env bash
# Usage: symbols.sh BUILD_TREE
# Fails if a library there refers to libc's heap, to a lock or a wait, or to libatomic.
set -euo pipefail

heap='malloc|calloc|realloc|reallocarray|free|aligned_alloc|posix_memalign|memalign|p?valloc'
heap+='|strn?dup|v?asprintf|fopen(64)?|qsort|_Zn[wa].*|_Zd[la].*'
waits='pthread_(mutex|spin|rwlock|cond|barrier)_.*|pthread_once|call_once|(mtx|cnd|sem)_.*'
atomics='__atomic_.*|__sync_.*'

status=0
for name in libfbmt.a libfbmt.so libfbmt_preload.so; do
    library=$(find "$1" -name "$name" -print -quit)
    if [[ -z $library ]]; then
        echo "$name was not built under $1" >&2
        status=1
        continue
    fi
    undefined=$(nm --undefined-only --format=posix "$library" | sed 's/[@ ].*//')
    if found=$(grep -Ex "$heap|$waits|$atomics" <<<"$undefined"); then
        echo "$name refers to: ${found//$'\n'/ }" >&2
        status=1
    fi
done
exit "$status"
