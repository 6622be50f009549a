#!/usr/bin/env bash
# Shows that every model can fail: applies each fault of mutants.sh to a
# temporary copy of the source, and expects the models that it names to object.
#
# Usage: loom-tests/mutate.sh [part of a mutant's description | --check]
#
# First, every ordering and fence in src/ must have a mutant or a stated reason.
# With --check that is all, and nothing is built.
#
# All faults are compiled in at once, each behind a test of LOOM_MUTANT, so the
# copy is built only once.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
wanted=${1:-}
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT

die() {
  echo "mutate.sh: $*" >&2
  exit 1
}

# The number of the first line of $1, from line $2 on, that has $3 outside a comment.
find_line() {
  TEXT=$3 awk -v from="$2" '
    NR >= from && $1 !~ /^\/\// && index($0, ENVIRON["TEXT"]) { print NR; exit }' "$1"
}

# Prints FILE:LINE:COLUMN:WHAT for all that orders memory. An AcqRel is two things.
list_orderings() {
  (cd "$root" && find src -name '*.rs' -print0 | sort -z | xargs -0 awk '{
    code = $0
    sub(/\/\/.*/, "", code)
    if (code ~ /fence\(/ && code !~ /fence\((Ordering::)?(Acq|Release|SeqCst)/)
      print FILENAME ":" FNR ":" index(code, "fence(") ":fence"
    for (column = 0; match(code, /Acquire|Release|AcqRel|SeqCst/); column += end) {
      what = substr(code, RSTART, RLENGTH)
      end = RSTART + RLENGTH - 1
      place = FILENAME ":" FNR ":" column + RSTART
      is_word = substr(" " code, RSTART, 1) substr(code, end + 1, 1) !~ /[A-Za-z0-9_]/
      if (is_word && what == "AcqRel") print place ":Acquire\n" place ":Release"
      else if (is_word) print place ":" what
      code = substr(code, end + 1)
    }
  }')
}

# Strikes off the orderings of file $1 for which the awk condition $2 holds.
strike_off() {
  awk -F: -v file="$1" "{ line = \$2; column = \$3; what = \$4 } !(\$1 == file && $2)" \
    "$copy/untried" >"$copy/edited"
  mv "$copy/edited" "$copy/untried"
}

# See mutants.sh.
unmutated() {
  local file=src/$1 anchor=$2 count=$3 reason=${4:-} start end before found
  [[ $reason ]] || die "$file, '$anchor': an ordering without a mutant needs a reason"
  start=$(find_line "$root/$file" 1 "$anchor")
  [[ $start ]] || die "$file has no '$anchor'"
  end=$(find_line "$root/$file" $((start + 1)) 'fn ')
  before=$(wc -l <"$copy/untried")
  strike_off "$file" "line >= $start && line < ${end:-1000000}"
  found=$((before - $(wc -l <"$copy/untried")))
  ((found == count)) || die "$file, '$anchor': the reason is for $count orderings, but $found have no mutant"
}

descriptions=()
objectors=()

# See mutants.sh. Edits keep line numbers, so lines are looked up in the original.
mutant() {
  local description=$1 file=src/$2 anchor=$3 original=$4 fault=${5//$'\n'/ }
  local number=${#descriptions[@]}
  shift 5
  local start line next_function
  start=$(find_line "$root/$file" 1 "$anchor")
  [[ $start ]] || die "\"$description\": $file has no '$anchor'"
  line=$(find_line "$root/$file" "$start" "$original")
  next_function=$(find_line "$root/$file" $((start + 1)) 'fn ')
  [[ $line && $line -lt ${next_function:-$((line + 1))} ]] ||
    die "\"$description\": $file has no '$original' in the function of '$anchor'"

  ORIGINAL=$original SWITCH="mutant!(\"$number\", $original, $fault)" awk -v line="$line" '
    NR == line {
      at = index($0, ENVIRON["ORIGINAL"])
      if (!at) exit 1
      $0 = substr($0, 1, at - 1) ENVIRON["SWITCH"] substr($0, at + length(ENVIRON["ORIGINAL"]))
    }
    { print }' "$copy/$file" >"$copy/edited" || die "\"$description\" overlaps an earlier mutant"
  mv "$copy/edited" "$copy/$file"
  if [[ $original =~ ^(Ordering::[A-Za-z]+|fence\(.*\))$ ]]; then
    local text before
    text=$(sed -n "${line}p" "$root/$file")
    before=${text%%"$original"*}
    strike_off "$file" "line == $line && column > ${#before} && column <= ${#before} + ${#original} &&
      what != \"$(sed -n 's/^Ordering:://p' <<<"$fault")\""
  fi
  descriptions+=("$description")
  objectors+=("$*")
}

copy_the_workspace() {
  local entry
  for entry in "$root"/*; do
    [[ $entry == "$root/target" ]] || cp -R "$entry" "$copy"
  done
  # The switch goes after the crate's own attributes, and before its modules.
  awk '/^mod / && !done {
    print "static MUTANT: std::sync::LazyLock<String> ="
    print "    std::sync::LazyLock::new(|| std::env::var(\"LOOM_MUTANT\").unwrap_or_default());"
    print "macro_rules! mutant { ($number:expr, $original:expr, $fault:expr) => {"
    print "    if *crate::MUTANT == $number { $fault } else { $original } } }"
    done = 1
  } { print }' "$root/loom-tests/src/lib.rs" >"$copy/loom-tests/src/lib.rs"
}

# Prints the path of the test executable. Dependencies stay built for the next run.
build() {
  local target=${CARGO_TARGET_DIR:-$root/target}/mutants
  (cd "$copy" && CARGO_INCREMENTAL=0 cargo test -p loom-tests --lib --no-run \
    --target-dir "$target" --message-format json-render-diagnostics) \
    >"$copy/artifacts" 2>"$copy/build.log" || {
    cat "$copy/build.log" >&2
    die "the mutated copy does not compile"
  }
  sed -n 's/.*"executable":"\([^"]*\)".*/\1/p' "$copy/artifacts"
}

copy_the_workspace
list_orderings >"$copy/untried"
orderings=$(wc -l <"$copy/untried")
((orderings > 0)) || die "found no ordering in src/"
# shellcheck source=mutants.sh
source "$root/loom-tests/mutants.sh"
if [[ -s $copy/untried ]]; then
  cat "$copy/untried" >&2
  die "these orderings have neither a mutant nor a reason in mutants.sh"
fi
echo "All $orderings orderings have a mutant or a reason"
[[ $wanted != --check ]] || exit 0

echo "Building ${#descriptions[@]} mutants"
tests=$(build)

models=$("$tests" --list | sed -n 's/^trusted::models::\(.*\): test$/\1/p')
named=$(tr ' ' '\n' <<<"${objectors[*]}" | sort -u)
for model in $models; do
  grep -qx "${model#*::}" <<<"$named" || die "no mutant shows that $model can fail"
done
for name in $named; do
  grep -q "::$name\$" <<<"$models" || die "there is no model $name"
done

chosen=()
filters=()
for number in "${!descriptions[@]}"; do
  [[ ${descriptions[number]} == *"$wanted"* ]] || continue
  chosen+=("$number")
  for name in ${objectors[number]}; do filters+=("$name"); done
done
((${#chosen[@]} > 0)) || die "no mutant's description has \"$wanted\""

echo "Checking that the models pass with every fault off"
LOOM_MUTANT='' "$tests" --quiet "${filters[@]}" >"$copy/output" 2>&1 || {
  cat "$copy/output" >&2
  die "a model fails without a mutant"
}

survivors=0
for number in "${chosen[@]}"; do
  echo "${descriptions[number]}"
  for name in ${objectors[number]}; do
    model=trusted::models::$(grep "::$name\$" <<<"$models")
    { LOOM_MUTANT=$number "$tests" --exact "$model" --nocapture; } >"$copy/output" 2>&1 || true
    # Only an objection counts, in an execution or by a check of the core: not a crash, nor a
    # missing witness.
    objection=$(sed -n -e 's/.* failed in \(execution .*\)/\1/p' \
      -e 's/.*downbeat: \(internal error: .*\)/\1/p' "$copy/output" | cut -c1-90)
    if [[ $objection ]]; then
      echo "  caught by $name, $objection"
    else
      echo "  SURVIVED $name"
      survivors=$((survivors + 1))
    fi
  done
done

((survivors == 0)) || die "$survivors times, a mutant survived a model that should catch it"
echo "Mutants caught: ${#chosen[@]} of ${#chosen[@]}"
