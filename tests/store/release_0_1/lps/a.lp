Minimize
 obj: - x - 2 y
Subject To
 cap: x + y <= 4
 tilt: y - x <= 1
End
