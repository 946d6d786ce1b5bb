import createDebug from 'debug';

export const debug = createDebug('sequelize-lookahead');
