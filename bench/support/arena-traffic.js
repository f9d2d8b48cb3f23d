// What one player of the arena sends and gets.
export const INPUT_BYTES = 16;
export const INPUTS_PER_SECOND = 30;
export const SNAPSHOT_BYTES = 200;
export const SNAPSHOTS_PER_SECOND = 20;
