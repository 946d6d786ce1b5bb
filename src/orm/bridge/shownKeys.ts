import { columnsOf } from '../model/columns.js';

/**
 * The stored value of a key that a getter shows in another form, as hex for BINARY(16). A candidate counts only if the
 * getter turns it back into what was given. Otherwise, and for any other attribute, the value stays as it is.
 */
export function storedKeyFor(model: any, attribute: string, given: unknown): unknown {
  const column = columnsOf(model).get(attribute);
  const isBinary = column?.type.kind === 'binary';
  if (!column?.hasGetter || !(isBinary || model.primaryKeyAttributes.includes(attribute))) return given;
  const shown = Buffer.isBuffer(given) ? given.toString() : given;
  if (typeof shown !== 'string') return given;
  const blank = (): any => model.build({}, { isNewRecord: false });
  const candidates = [
    () => blank().set(attribute, shown).getDataValue(attribute),
    ...(isBinary ? [() => Buffer.from(shown.replaceAll('-', ''), 'hex'), () => Buffer.from(shown, 'base64')] : []),
  ];
  for (const candidate of candidates) {
    try {
      const [row, stored] = [blank(), candidate()];
      row.setDataValue(attribute, stored);
      if (Buffer.isBuffer(stored) === isBinary && row.get(attribute) === shown) return stored;
    } catch {
      // The model's own code cannot take the value, so it is not in that form.
    }
  }
  return given;
}
