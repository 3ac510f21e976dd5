function mpc = eight_bus
% The example of Arce, Ilic and Garces: five generators and three loads on a ring.
% The topology, loads and ratings are fitted to the paper's printed results. See README.md.

mpc.version = '2';
mpc.baseMVA = 100;

mpc.bus = [
% bus  type   Pd  Qd  Gs  Bs  area  Vm  Va   kV  zone  Vmax  Vmin
    1     3    0   0   0   0     1   1   0  230     1   1.1   0.9;
    2     2    0   0   0   0     1   1   0  230     1   1.1   0.9;
    3     2    0   0   0   0     1   1   0  230     1   1.1   0.9;
    4     2    0   0   0   0     1   1   0  230     1   1.1   0.9;
    5     2    0   0   0   0     1   1   0  230     1   1.1   0.9;
    6     1  101   0   0   0     1   1   0  230     1   1.1   0.9;
    7     1  120   0   0   0     1   1   0  230     1   1.1   0.9;
    8     1   70   0   0   0     1   1   0  230     1   1.1   0.9;
];

% The number after each row is its id.
mpc.gen = [
% bus  Pg  Qg  Qmax  Qmin  Vg  mBase  status  Pmax  Pmin
    1   0   0     0     0   1    100       1   200     0;  % 1
    2   0   0     0     0   1    100       1   100     0;  % 2
    3   0   0     0     0   1    100       1   100     0;  % 3
    4   0   0     0     0   1    100       1   150     0;  % 4
    5   0   0     0     0   1    100       1   100     0;  % 5
];

mpc.branch = [
% from  to  r    x  b  rateA  rateB  rateC  tap  shift  status
     1   6  0  0.1  0    200    200    200    0      0       1;  % 1
     1   7  0  0.1  0    200    200    200    0      0       1;  % 2
     2   3  0  0.1  0    200    200    200    0      0       1;  % 3
     2   7  0  0.1  0    200    200    200    0      0       1;  % 4
     3   8  0  0.1  0     60     60     60    0      0       1;  % 5
     4   5  0  0.1  0    200    200    200    0      0       1;  % 6
     4   8  0  0.1  0    200    200    200    0      0       1;  % 7
     5   6  0  0.1  0    100    100    100    0      0       1;  % 8
];

mpc.gencost = [
% model  start  stop  n   c1  c0
      2      0     0  2    5   0;  % 1
      2      0     0  2  1.5   0;  % 2
      2      0     0  2  3.2   0;  % 3
      2      0     0  2  3.5   0;  % 4
      2      0     0  2  1.2   0;  % 5
];
