/** Follows the rows of a graph's inputs through it. */
import { sizeOf } from '../array/shape.js';
import { type Body, denseStrides, layoutOf, type Node } from './node.js';

/** The axis of a view that runs through the rows of its base, if the other axes stay inside one row. */
export function axisOfView(view: Node, baseAxis: number, rows: number): number | undefined {
  const { base, offset, strides } = layoutOf(view);
  const size = sizeOf(base.shape);
  if (denseStrides(base.shape)[baseAxis] * base.shape[baseAxis] !== size) return undefined;
  const axis = view.shape.findIndex((length, index) => length * strides[index] === size && length % rows === 0);
  const reach = strides.reduce(
    (sum, stride, index) => sum + (index === axis ? 0 : Math.max(0, stride) * (view.shape[index] - 1)),
    offset,
  );
  return axis >= 0 && reach < strides[axis] ? axis : undefined;
}

const PER_IMAGE =
  /^(?:Fused)?(?:Conv[23]D|DepthwiseConv2[dD](?:Native)?|(?:Avg|Max)Pool(?:3D)?|Resize(?:Bilinear|NearestNeighbor))$/;

/** The axis along which `node` has the rows, given that axis of each input. There is none if `node` mixes the rows. */
function axisOf(node: Node, given: (number | undefined)[], rows: number): number | undefined {
  const [first, second] = given;
  const axes = new Set(given.filter((axis) => axis !== undefined));
  const [axis] = axes;
  const last = node.shape.length - 1;
  if (axes.size > 1) return undefined;
  switch (node.op) {
    case 'view':
      return axisOfView(node, axis, rows);
    case 'map':
      return axis;
    case 'reduce':
      return node.shape[axis] === 1 ? undefined : axis;
    case 'concat':
      return node.axis === axis ? undefined : axis;
    case 'matmul':
      return axis < last - 1 || (first === last - 1 && second === undefined) ? axis : undefined;
    case 'gather':
      if (first === undefined) return [0, 2][axis];
      return axis === 0 || (axis === 1 && second === undefined) ? axis : undefined;
    case 'host':
      return PER_IMAGE.test(node.call.kernel) && given.lastIndexOf(0) === 0 ? 0 : undefined;
    default:
      return undefined;
  }
}

/**
 * Whether it is certain that row i of each output depends on no row but i of the inputs from `firstInput` on. Their number,
 * `rows`, should be a prime.
 */
export function keepsRowsApart({ nodes, outputs }: Body, firstInput: number, rows: number): boolean {
  const axes = new Map<Node, number>();
  const mixed = new Set<Node>();
  for (const node of nodes) {
    if (node.op === 'input' && node.index >= firstInput) axes.set(node, 0);
    // A guard gives 1, or fails.
    if (node.op === 'host' && node.guard) continue;
    const given = node.inputs.map((input) => axes.get(input));
    const hasRows = given.some((axis) => axis !== undefined);
    const axis = hasRows ? axisOf(node, given, rows) : undefined;
    if (node.inputs.some((input) => mixed.has(input)) || (hasRows && axis === undefined)) mixed.add(node);
    else if (axis !== undefined) axes.set(node, axis);
  }
  return outputs.every((output) => !mixed.has(output) && (axes.get(output) ?? 0) === 0);
}
