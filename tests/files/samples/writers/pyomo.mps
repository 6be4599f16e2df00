* Source:     Pyomo MPS Writer
* Format:     Free MPS
*
NAME unknown
OBJSENSE
 MAX
ROWS
 N  o
 G  r_l_c(_1)_
 L  r_u_c(_1)_
 G  r_l_c(_12_30_)_
 L  r_u_c(_12_30_)_
 G  r_l_c(New_York)_
 L  r_u_c(New_York)_
 G  r_l_c(a_b)_
 L  r_u_c(a_b)_
 E  c_e_ONE_VAR_CONSTANT
COLUMNS
     x(_1) o 1
     x(_1) r_l_c(_1)_ 1
     x(_1) r_u_c(_1)_ 1
     x(_12_30_) o 1
     x(_12_30_) r_l_c(_12_30_)_ 1
     x(_12_30_) r_u_c(_12_30_)_ 1
     x(New_York) o 1
     x(New_York) r_l_c(New_York)_ 1
     x(New_York) r_u_c(New_York)_ 1
     x(a_b) o 1
     x(a_b) r_l_c(a_b)_ 1
     x(a_b) r_u_c(a_b)_ 1
     ONE_VAR_CONSTANT o 7
     ONE_VAR_CONSTANT c_e_ONE_VAR_CONSTANT 1
RHS
     RHS r_l_c(_1)_ 1
     RHS r_u_c(_1)_ 4
     RHS r_l_c(_12_30_)_ 1
     RHS r_u_c(_12_30_)_ 4
     RHS r_l_c(New_York)_ 1
     RHS r_u_c(New_York)_ 4
     RHS r_l_c(a_b)_ 1
     RHS r_u_c(a_b)_ 4
     RHS c_e_ONE_VAR_CONSTANT 1
BOUNDS
 MI BOUND x(_1)
 UP BOUND x(_1) 5
 MI BOUND x(_12_30_)
 UP BOUND x(_12_30_) 5
 MI BOUND x(New_York)
 UP BOUND x(New_York) 5
 MI BOUND x(a_b)
 UP BOUND x(a_b) 5
ENDATA
