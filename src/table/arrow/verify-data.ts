import { type Data, DataType } from 'apache-arrow';

/** Throws a RangeError unless a column's buffers hold the rows that it claims. None may claim more than `mostRows`. */
export function verifyData(data: Data, mostRows: number): void {
  const { type, length, stride, values, valueOffsets, children, dictionary } = data;
  const check = (isSound: boolean) => {
    if (!isSound) throw new RangeError('a column does not hold the rows that it claims');
  };
  check(length >= 0 && length <= mostRows);
  if (DataType.isUnion(type)) throw new RangeError('a column is a union of types, which is not supported');
  if (length === 0) return;
  if (data.nullCount > 0 && !DataType.isNull(type)) check(data.nullBitmap.length * 8 >= length);
  if (valueOffsets) {
    check(valueOffsets.length > length && valueOffsets[0] >= 0);
    for (let row = 0; row < length; row++) check(valueOffsets[row] <= valueOffsets[row + 1]);
    check(valueOffsets[length] <= (children[0]?.length ?? values?.length ?? 0));
  } else if (children.length > 0) {
    for (const child of children) check(child.length >= length * stride);
  } else if (DataType.isUtf8View(type) || DataType.isBinaryView(type)) {
    // A view is 16 bytes: a length, then the text if it has at most 12, else a prefix, a buffer and an offset.
    check(values.length >= length * 16);
    const views = new DataView(values.buffer, values.byteOffset);
    for (let row = 0; row < length; row++) {
      const wordAt = (word: number) => views.getUint32(row * 16 + word * 4, true);
      if (data.getValid(row) && wordAt(0) > 12)
        check(wordAt(3) + wordAt(0) <= data.variadicBuffers[wordAt(2)]?.length);
    }
  } else if (values) {
    check(values.length >= (DataType.isBool(type) ? length / 8 : length * stride));
  }
  for (const inner of [...children, ...(dictionary?.data ?? [])]) verifyData(inner, mostRows);
}
