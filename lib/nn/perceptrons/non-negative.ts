import { foldIn, normal, uniform } from '../../tensor/random.js';
import { type Tensor, tf } from '../../tensor/tf.js';
import { checkInitializer, type Initializer, type InitializerFunction } from '../initializers.js';

/**
 * For non-negative weights between hidden layers. Their effects add up rather than cancel, so their mean must be
 * 1/fanIn for the signal to keep its size. Squaring a normal spreads them widely, which keeps the neurons different.
 */
export const nonNegativeInit: InitializerFunction = (key, shape) => tf.div(tf.square(normal(key, shape)), shape[0]);

/** The absolute values of what `init` draws. */
function magnitudes(init: Initializer): InitializerFunction {
  return (key, shape, fans) => tf.abs(checkInitializer('weightInit', init)(key, shape, fans));
}

/** How many neurons of a layer start small, and the factor on their incoming weights. */
const SMALL_NEURONS = 2;
const SMALL_FACTOR = 0.03;

/** Whether each neuron of a hidden layer starts small. At least half do not, unless there is only one. */
function startsSmall(width: number): Tensor {
  return tf.less(tf.range(0, width), Math.min(SMALL_NEURONS, Math.ceil(width / 2)));
}

/**
 * For the weights into a hidden layer of a network whose weights are all non-negative. On positive inputs of some size,
 * every neuron would start where its activation is a straight line, with a slope that is too steep. Descent then takes all
 * outgoing weights to 0 together, and after that no hidden neuron gets a gradient. So a few neurons start with small
 * weights, which keeps them where the activation bends.
 */
function withSmallNeurons(init: InitializerFunction): InitializerFunction {
  return (key, shape, fans) => tf.mul(init(key, shape, fans), tf.where(startsSmall(shape[1]), SMALL_FACTOR, 1));
}

/** `init`, but the weights out of the neurons that start small are near 1/fanIn, so that the first steps of training do not take them to 0. */
function fromSmallNeurons(init: InitializerFunction): InitializerFunction {
  return (key, shape, fans) => {
    const nearUniform = tf.div(uniform(foldIn(key, 1), shape, 0.5, 1.5), shape[0]);
    return tf.where(tf.expandDims(startsSmall(shape[0]), 1), nearUniform, init(key, shape, fans));
  };
}

/** The initialisers of one layer, for its weights on the input and on the layer before. */
interface LayerInitializers {
  nonNegativeInput: Initializer;
  freeInput: Initializer;
  hidden: Initializer;
}

/** For layer `index` of a monotonic network with `depth` hidden layers. Only a random `weightInit` given by name is adapted. */
export function monotonicInitializers(weightInit: Initializer, index: number, depth: number): LayerInitializers {
  const isAdapted = depth > 0 && typeof weightInit === 'string' && weightInit !== 'zeros' && weightInit !== 'ones';
  if (!isAdapted) return { nonNegativeInput: magnitudes(weightInit), freeInput: weightInit, hidden: nonNegativeInit };
  // A passthrough to the output would only add to a slope that starts too steep.
  if (index === depth)
    return { nonNegativeInput: 'zeros', freeInput: 'zeros', hidden: fromSmallNeurons(nonNegativeInit) };
  return {
    nonNegativeInput: withSmallNeurons(magnitudes(weightInit)),
    freeInput: withSmallNeurons(checkInitializer('weightInit', weightInit)),
    hidden: fromSmallNeurons(withSmallNeurons(nonNegativeInit)),
  };
}
