function mpc = three_units
% Synthetic: three units at one bus, and the load at a second. Unit 2 has start and stop costs.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1 3 0   0 0 0 1 1 0 230 1 1.1 0.9;
	2 1 150 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
	1 0 0 0 0 1 100 1 100 20;
	1 0 0 0 0 1 100 1 60  10;
	1 0 0 0 0 1 100 1 200 0;
];
mpc.branch = [
	1 2 0 0.1 0 300 300 300 0 0 1 -360 360;
];
mpc.gencost = [
	2 0   0  2 10 0;
	2 150 40 2 20 30;
	2 0   0  2 30 0;
];
