* A matched isolator, written by hand in the style of an exported vector fit.
* The state x follows the wave into port 1 with one pole, at 1e11 rad/s, and 0.9 of it leaves port 2.
.subckt isolator p1 p2
V1 p1 s1 0
R1 s1 0 50
R2 p2 0 50
Gv 0 x p1 0 0.5
Fi 0 x V1 25
Cx x 0 10p
Rx x 0 1
Gb 0 p2 x 0 0.036
.ends
