#!/usr/bin/env bash
# Usage: programs.sh NAME
# Gives a real program some work that has one right output. Run it in an empty folder, with the
# input in ../lines.
set -euo pipefail

case $1 in
python)
    python3 -c '
import collections, concurrent.futures, json
def index(step):
    words = collections.defaultdict(list)
    for line in open("../lines").readlines()[::step]:
        words[line[:3]].append(line.split())
    return json.dumps(words, sort_keys=True)
print(*concurrent.futures.ThreadPoolExecutor(4).map(index, range(10, 18)))'
    ;;
perl)
    perl -ne '$seen{(split)[0]} .= $_; END { print $seen{$_} for sort keys %seen }' ../lines
    ;;
lua)
    lua5.4 -e 'local all = {}
        for line in io.lines("../lines") do all[#all + 1] = line:reverse() end
        print(table.concat(all, "\n"))'
    ;;
sqlite)
    sqlite3 -separator ' ' :memory: 'create table t(a integer, b, c)' '.import ../lines t' \
        'create index i on t(a)' 'select a % 999, count(*), max(c) from t group by 1 order by 1'
    ;;
compiler)
    g++ -O1 -S -o - -frandom-seed=1 -x c++ - <<'END'
#include <map>
#include <string>
int count(const char *word) { static std::map<std::string, int> seen; return ++seen[word]; }
END
    ;;
git)
    export GIT_CONFIG_GLOBAL=/dev/null GIT_{AUTHOR,COMMITTER}_DATE='2000-01-01 00:00 +0000'
    export GIT_{AUTHOR,COMMITTER}_NAME=test GIT_{AUTHOR,COMMITTER}_EMAIL=test@example.org
    git init -q -b main
    for step in 11 12 13; do
        awk "NR < 60000 && NR % $step" ../lines | split -l 2000
        git add .
        git commit -qm "$step"
    done
    git -c pack.threads=4 gc -q
    git fsck
    git log -p
    ;;
sort)
    sort --parallel=4 -S 64M -n ../lines
    ;;
xz)
    xz -1 -T4 --block-size=512KiB <../lines | tee packed
    xz -d -T4 <packed
    ;;
zstd)
    zstd -T4 -B1M <../lines | tee packed
    zstd -d <packed
    ;;
*)
    echo "There is no program $1" >&2
    exit 2
    ;;
esac
