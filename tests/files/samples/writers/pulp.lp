\* my_model *\
Maximize
OBJ: - 14 1st - 9 a_b - 12 e1 - 17 end - 11 free - 10 inf - 5 t_12:30_
 - 3 x(2024_01_01) - 8 x_(1,_2)_ - 6 x_1e_05_ - x_New_York_ - 2 x__1_
 - 7 x_a<=b_ - 18 x_a\b_ - 4 x_a_b,c*d_ - 13 x{a_b} - 15 y_a__ - 16 z_50%_d^2_
Subject To
c1st: 1st >= 2
ca_b: a_b >= 2
ce1: e1 >= 2
cend: end >= 2
cfree: free >= 2
cinf: inf >= 2
ct_12:30_: t_12:30_ >= 2
cx(2024_01_01): x(2024_01_01) >= 2
cx_(1,_2)_: x_(1,_2)_ >= 2
cx_1e_05_: x_1e_05_ >= 2
cx_New_York_: x_New_York_ >= 2
cx__1_: x__1_ >= 2
cx_a<=b_: x_a<=b_ >= 2
cx_a\b_: x_a\b_ >= 2
cx_a_b,c*d_: x_a_b,c*d_ >= 2
cx{a_b}: x{a_b} >= 2
cy_a__: y_a__ >= 2
cz_50%/d^2_: z_50%_d^2_ >= 2
Bounds
 1st free
 1 <= a_b
 1 <= e1
 end free
 free free
 inf <= 5
 t_12:30_ free
 1 <= x(2024_01_01)
 x_(1,_2)_ free
 1 <= x_1e_05_
 x_New_York_ <= 5
 x__1_ free
 x_a<=b_ <= 5
 1 <= x_a\b_
 x_a_b,c*d_ <= 5
 x{a_b} <= 5
 1 <= y_a__
 z_50%_d^2_ <= 5
End
