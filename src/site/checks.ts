export {
  checkFunction as requireFunction,
  checkOptions as refuseUnknown,
  checkPositive as positive,
} from "../util/checks.js";
export { invalidArgument as wrongArgument, show as quote } from "../util/errors.js";
