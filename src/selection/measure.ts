import { Kind, type FieldNode, type GraphQLResolveInfo, type SelectionNode, type SelectionSetNode } from 'graphql';
import type { Limits } from '../common/config.js';
import { limitExceeded } from '../common/errors.js';
import { placeOf } from '../common/names.js';
import { remember } from '../common/records.js';
import { isIncluded } from './variables.js';

interface Size {
  readonly fields: number;
  readonly spreads: number;
  readonly depth: number;
}

const NOTHING: Size = { fields: 0, spreads: 0, depth: 0 };

/**
 * The number of fields in a selection, which is refused if too large, before anything expands it. Each fragment is measured
 * once, so a document whose fragments double at every step costs no more than its length.
 */
export function measureSelection(info: GraphQLResolveInfo, limits: Limits): number {
  const place = placeOf(info);
  const sizes = new Map<SelectionSetNode, Size>();

  function sizeOfSet(set: SelectionSetNode | undefined): Size {
    if (!set) return NOTHING;
    return remember(sizes, set, () => {
      // A fragment that spreads itself, in a document that was not validated, finds this entry.
      sizes.set(set, { fields: 0, spreads: 0, depth: Infinity });
      return sizeOfAll(set.selections);
    });
  }

  function sizeOfAll(nodes: readonly SelectionNode[]): Size {
    let [fields, spreads, depth] = [0, 0, 0];
    for (const node of nodes) {
      if (!isIncluded(node, info)) continue;
      const isField = Number(node.kind === Kind.FIELD);
      const inner = sizeOfSet(
        (node.kind === Kind.FRAGMENT_SPREAD ? info.fragments[node.name.value] : node)?.selectionSet,
      );
      fields += inner.fields + isField;
      spreads += inner.spreads + 1 - isField;
      depth = Math.max(depth, inner.depth + isField);
    }
    return { fields, spreads, depth };
  }

  const size = sizeOfAll(info.fieldNodes satisfies readonly FieldNode[]);
  if (size.depth > limits.depth)
    throw limitExceeded(`The selection of "${place}" is more than ${limits.depth} levels deep. Select fewer levels.`);
  if (size.fields > limits.fields || size.spreads > limits.fields)
    throw limitExceeded(`The selection of "${place}" expands to more than ${limits.fields} fields. Select fewer.`);
  return size.fields + size.spreads;
}
