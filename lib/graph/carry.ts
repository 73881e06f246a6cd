/**
 * Triple buffering for a program whose first outputs become its first inputs, as a training step's do. A run reads one
 * slot and writes the next, and the third still holds the values before those. So nothing is copied between runs.
 */
export const SLOTS = 3;

const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;

export interface Carry {
  /** The size of a slot. */
  bytes: number;
  /** Where the slots are: at the program's inputs, at its outputs, and one more. */
  slots: number[];
  /** The address of two words, which say how far the slots in use are from the first and from the second. */
  shifts: number;
}

/** The address of the word that has to be added to `address`, if that lies among the carried inputs or outputs. */
export function shiftAddress({ bytes, slots, shifts }: Carry, address: number): number | undefined {
  const side = slots.slice(0, 2).findIndex((start) => address >= start && address < start + bytes);
  return side < 0 ? undefined : shifts + WORD_BYTES * side;
}

/** Makes the next run read slot `from`. */
export function selectSlot({ slots, shifts }: Carry, words: Int32Array, from: number): void {
  words[shifts / WORD_BYTES] = slots[from] - slots[0];
  words[shifts / WORD_BYTES + 1] = slots[(from + 1) % SLOTS] - slots[1];
}
