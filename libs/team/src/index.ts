export { type Budget, Budgets, warningOf } from './budgets.js';
export { Leavers, whatNamesUser } from './leavers.js';
export { UserFolders } from './user-folders.js';
