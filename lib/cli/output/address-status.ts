import { AddressReport, BrokerFacts, BrokerGroupFacts } from '../../admin/address-report';
import { consumerTable, diskCell, needed } from './status-cells';
import { Cell, indented, Line, table, toned } from './terminal';

const groupRow = ({ name, master, copies, writable, writesPerSecond }: BrokerGroupFacts): Cell[] => [
  ...[name, master ?? toned('bad', 'none'), copies],
  ...[needed(writable), writesPerSecond],
];

const brokerRow = ({ address, group, role, version, acl, lagBytes, diskUsedPercent }: BrokerFacts): Cell[] => [
  ...[address, group, role, version, acl, lagBytes],
  diskCell(diskUsedPercent),
];

export function renderAddressStatus(report: AddressReport): Line[] {
  const { name, nameServers, brokerGroups, brokers, consumerGroups, problems, healthy } = report;
  const lines = [
    ...table(
      ['NAME SERVER', 'BROKERS'],
      nameServers.map((one) => [one.address, one.brokers]),
    ),
    ...table(['BROKER GROUP', 'MASTER', 'COPIES', 'WRITABLE', 'WRITES/S'], brokerGroups.map(groupRow)),
    ...table(['BROKER', 'GROUP', 'ROLE', 'VERSION', 'ACL', 'LAG (BYTES)', 'DISK (%)'], brokers.map(brokerRow)),
    ...consumerTable(consumerGroups),
    ...problems.map((problem) => toned('bad', `! ${problem}`)),
    healthy ? toned('good', 'every broker that the name servers know is healthy') : toned('warning', 'not healthy'),
  ];
  return [toned('heading', `${name}:`), ...indented(lines)];
}
