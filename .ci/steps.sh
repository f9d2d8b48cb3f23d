# Steps that run side by side. Source this with a folder for their output.
step_folder=$1
step_ids=()
step_names=()

# Starts a command or a function in the background.
start_step() {
  "$@" >"$step_folder/step-${#step_ids[@]}.log" 2>&1 </dev/null &
  step_ids+=("$!")
  step_names+=("$*")
}

# Waits for every step, and prints the output of each in one piece. Fails if any of them did.
finish_steps() {
  local at failed=()
  for at in "${!step_ids[@]}"; do
    wait "${step_ids[at]}" || failed+=("${step_names[at]}")
    printf '\n== %s\n' "${step_names[at]}"
    cat "$step_folder/step-$at.log"
  done
  step_ids=()
  step_names=()
  ((${#failed[@]} > 0)) || return 0
  printf 'FAILED: %s\n' "${failed[@]}" >&2
  return 1
}
