#NEXUS
[ID: 1]
begin trees;
 translate 1 a, 2 b, 3 c, 4 'd e';
 tree gen.0 = [&U] ((1:2.0e-02,2:1):1.5,3:0.1,4:1E+1);
 tree gen.1 = [&U] ((1:1,2:1):1,3:1,4:1);
end;
