export const ControlOid = {
  assertion: '1.3.6.1.1.12',
  attributeScopedQuery: '1.2.840.113556.1.4.1504',
  domainScope: '1.2.840.113556.1.4.1339',
  dontUseCopy: '1.3.6.1.1.22',
  listView: '2.16.840.1.113730.3.4.9',
  manageDsaIt: '2.16.840.1.113730.3.4.2',
  matchedValues: '1.2.826.0.1.3344810.2.3',
  noOp: '1.3.6.1.4.1.4203.666.5.2',
  notification: '1.2.840.113556.1.4.528',
  pagedResults: '1.2.840.113556.1.4.319',
  passwordPolicy: '1.3.6.1.4.1.42.2.27.8.5.1',
  permissiveModify: '1.2.840.113556.1.4.1413',
  persistentSearch: '2.16.840.1.113730.3.4.3',
  postRead: '1.3.6.1.1.13.2',
  preRead: '1.3.6.1.1.13.1',
  proxiedAuthorization: '2.16.840.1.113730.3.4.18',
  relax: '1.3.6.1.4.1.4203.666.5.12',
  sessionTracking: '1.3.6.1.4.1.21008.108.63.1',
  sortRequest: '1.2.840.113556.1.4.473',
  sortResponse: '1.2.840.113556.1.4.474',
  subentries: '1.3.6.1.4.1.4203.1.10.1',
  transactionSpecification: '1.3.6.1.1.21.2',
} as const;

export const ExtendedOid = {
  cancel: '1.3.6.1.1.8',
  endTransaction: '1.3.6.1.1.21.3',
  noticeOfDisconnection: '1.3.6.1.4.1.1466.20036',
  passwordModify: '1.3.6.1.4.1.4203.1.11.1',
  startTls: '1.3.6.1.4.1.1466.20037',
  startTransaction: '1.3.6.1.1.21.1',
  whoAmI: '1.3.6.1.4.1.4203.1.11.3',
} as const;

export const FeatureOid = {
  absoluteFilters: '1.3.6.1.4.1.4203.1.5.3',
} as const;
