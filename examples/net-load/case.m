function mpc = three_bus
% A synthetic grid: four generators and two loads on a triangle.

mpc.version = '2';
mpc.baseMVA = 100;

mpc.bus = [
% bus  type   Pd  Qd  Gs  Bs  area  Vm  Va   kV  zone  Vmax  Vmin
    1     3    0   0   0   0     1   1   0  220     1   1.1   0.9;
    2     2  200   0   0   0     1   1   0  220     1   1.1   0.9;
    3     2  400   0   0   0     1   1   0  220     1   1.1   0.9;
];

mpc.gen = [
% bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
    1   0   0     0     0   1    100       1   250     0;
    1   0   0     0     0   1    100       1   200     0;
    2   0   0     0     0   1    100       1   300     0;
    3   0   0     0     0   1    100       1   250     0;
];

mpc.branch = [
% from  to  r    x  b  rateA  rateB  rateC  tap  shift  status
     1   2  0  0.1  0    400    400    400    0      0       1;
     1   3  0  0.1  0    400    400    400    0      0       1;
     2   3  0  0.1  0    350    350    350    0      0       1;
];

mpc.gencost = [
% model  startup  shutdown  n  per MWh  fixed
      2        0         0  2       20      0;
      2        0         0  2       28      0;
      2        0         0  2       40      0;
      2        0         0  2       65      0;
];
