/**
 * Parquet has no type for durations. pyarrow, pandas and polars store them as plain integers, and name their unit in an
 * Arrow schema among the metadata. That is a FlatBuffers message, laid out as in Arrow's Schema.fbs.
 */

/** The positions of the fields in their FlatBuffers tables. A union takes two: its tag and its value. */
const SLOTS = { messageHeader: 2, schemaFields: 1, fieldName: 0, fieldTypeTag: 2, fieldType: 3, durationUnit: 0 };
const DURATION_TAG = 18;
const MILLISECOND = 1;
/** By Arrow's `TimeUnit`. */
const TICKS_PER_SECOND = [1, 1e3, 1e6, 1e9];
/** The marker that precedes the length of a message, except in old files. */
const CONTINUATION = -1;

export interface ArrowField {
  name: string;
  /** Set only for a duration. */
  ticksPerSecond?: number;
}

/** The fields of a schema. Throws a `RangeError` if the schema is damaged. */
export function arrowFields(base64: string): ArrowField[] {
  const bytes = Buffer.from(base64, 'base64');
  const follow = (pointer: number): number => pointer + bytes.readUInt32LE(pointer);

  /** Where a field of a table is, unless it has its default value. */
  function find(table: number, slot: number): number | undefined {
    const vtable = table - bytes.readInt32LE(table);
    const entry = 4 + 2 * slot;
    const offset = entry < bytes.readUInt16LE(vtable) ? bytes.readUInt16LE(vtable + entry) : 0;
    return offset === 0 ? undefined : table + offset;
  }

  function child(table: number, slot: number): number {
    const pointer = find(table, slot);
    if (pointer === undefined) throw new RangeError('A required field is missing.');
    return follow(pointer);
  }

  function fieldAt(table: number): ArrowField {
    const text = find(table, SLOTS.fieldName) && child(table, SLOTS.fieldName);
    const name = text ? bytes.toString('utf8', text + 4, text + 4 + bytes.readUInt32LE(text)) : '';
    const tag = find(table, SLOTS.fieldTypeTag);
    if (tag === undefined || bytes.readUInt8(tag) !== DURATION_TAG) return { name };
    const unit = find(child(table, SLOTS.fieldType), SLOTS.durationUnit);
    const ticksPerSecond = TICKS_PER_SECOND.at(unit === undefined ? MILLISECOND : bytes.readUInt16LE(unit));
    if (ticksPerSecond === undefined) throw new RangeError('The unit of a duration is unknown.');
    return { name, ticksPerSecond };
  }

  const message = follow(bytes.readInt32LE(0) === CONTINUATION ? 8 : 4);
  const list = child(child(message, SLOTS.messageHeader), SLOTS.schemaFields);
  const fields: ArrowField[] = [];
  for (let index = 1; index <= bytes.readUInt32LE(list); index++) fields.push(fieldAt(follow(list + 4 * index)));
  return fields;
}
