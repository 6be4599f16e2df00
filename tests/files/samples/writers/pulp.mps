*SENSE:Maximize
NAME          my_model
ROWS
 N  OBJ
 G  cx_New_York_
 G  cx__1_
 G  cx(2024_01_01)
 G  cx_a_b,c*d_
 G  ct_12:30_
 G  cx_1e_05_
 G  cx_a<=b_
 G  cx_(1,_2)_
 G  ca_b
 G  cinf
 G  cfree
 G  ce1
 G  cx{a_b}
 G  c1st
 G  cy_a__
 G  cz_50%/d^2_
 G  cend
 G  cx_a\b_
COLUMNS
    1st       c1st       1.000000000000e+00
    1st       OBJ       -1.400000000000e+01
    a_b       ca_b       1.000000000000e+00
    a_b       OBJ       -9.000000000000e+00
    e1        ce1        1.000000000000e+00
    e1        OBJ       -1.200000000000e+01
    end       cend       1.000000000000e+00
    end       OBJ       -1.700000000000e+01
    free      cfree      1.000000000000e+00
    free      OBJ       -1.100000000000e+01
    inf       cinf       1.000000000000e+00
    inf       OBJ       -1.000000000000e+01
    t_12:30_  ct_12:30_   1.000000000000e+00
    t_12:30_  OBJ       -5.000000000000e+00
    x(2024_01_01)  cx(2024_01_01)   1.000000000000e+00
    x(2024_01_01)  OBJ       -3.000000000000e+00
    x_(1,_2)_  cx_(1,_2)_   1.000000000000e+00
    x_(1,_2)_  OBJ       -8.000000000000e+00
    x_1e_05_  cx_1e_05_   1.000000000000e+00
    x_1e_05_  OBJ       -6.000000000000e+00
    x_New_York_  cx_New_York_   1.000000000000e+00
    x_New_York_  OBJ       -1.000000000000e+00
    x__1_     cx__1_     1.000000000000e+00
    x__1_     OBJ       -2.000000000000e+00
    x_a<=b_   cx_a<=b_   1.000000000000e+00
    x_a<=b_   OBJ       -7.000000000000e+00
    x_a\b_    cx_a\b_    1.000000000000e+00
    x_a\b_    OBJ       -1.800000000000e+01
    x_a_b,c*d_  cx_a_b,c*d_   1.000000000000e+00
    x_a_b,c*d_  OBJ       -4.000000000000e+00
    x{a_b}    cx{a_b}    1.000000000000e+00
    x{a_b}    OBJ       -1.300000000000e+01
    y_a__     cy_a__     1.000000000000e+00
    y_a__     OBJ       -1.500000000000e+01
    z_50%_d^2_  cz_50%/d^2_   1.000000000000e+00
    z_50%_d^2_  OBJ       -1.600000000000e+01
RHS
    RHS       cx_New_York_   2.000000000000e+00
    RHS       cx__1_     2.000000000000e+00
    RHS       cx(2024_01_01)   2.000000000000e+00
    RHS       cx_a_b,c*d_   2.000000000000e+00
    RHS       ct_12:30_   2.000000000000e+00
    RHS       cx_1e_05_   2.000000000000e+00
    RHS       cx_a<=b_   2.000000000000e+00
    RHS       cx_(1,_2)_   2.000000000000e+00
    RHS       ca_b       2.000000000000e+00
    RHS       cinf       2.000000000000e+00
    RHS       cfree      2.000000000000e+00
    RHS       ce1        2.000000000000e+00
    RHS       cx{a_b}    2.000000000000e+00
    RHS       c1st       2.000000000000e+00
    RHS       cy_a__     2.000000000000e+00
    RHS       cz_50%/d^2_   2.000000000000e+00
    RHS       cend       2.000000000000e+00
    RHS       cx_a\b_    2.000000000000e+00
BOUNDS
 FR BND       1st     
 LO BND       a_b        1.000000000000e+00
 LO BND       e1         1.000000000000e+00
 FR BND       end     
 FR BND       free    
 UP BND       inf        5.000000000000e+00
 FR BND       t_12:30_
 LO BND       x(2024_01_01)   1.000000000000e+00
 FR BND       x_(1,_2)_
 LO BND       x_1e_05_   1.000000000000e+00
 UP BND       x_New_York_   5.000000000000e+00
 FR BND       x__1_   
 UP BND       x_a<=b_    5.000000000000e+00
 LO BND       x_a\b_     1.000000000000e+00
 UP BND       x_a_b,c*d_   5.000000000000e+00
 UP BND       x{a_b}     5.000000000000e+00
 LO BND       y_a__      1.000000000000e+00
 UP BND       z_50%_d^2_   5.000000000000e+00
ENDATA
