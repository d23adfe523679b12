<?xml version="1.0" encoding="UTF-8"?>

<!-- A crossing whose east-west road has priority, as SUMO's netconvert lays it out. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="0.00,0.00" convBoundary="-100.00,-100.00,100.00,100.00" origBoundary="-100.00,-100.00,100.00,100.00" projParameter="!"/>

    <edge id=":c_0" function="internal">
        <lane id=":c_0_0" index="0" speed="9.19" length="18.95" width="3.50" shape="-1.75,13.50 -2.48,8.36 -4.69,4.69 -8.36,2.48 -13.50,1.75"/>
    </edge>
    <edge id=":c_1" function="internal">
        <lane id=":c_1_0" index="0" speed="13.89" length="27.00" width="3.50" shape="-1.75,13.50 -1.75,-13.50"/>
    </edge>
    <edge id=":c_2" function="internal">
        <lane id=":c_2_0" index="0" speed="10.40" length="24.59" width="3.50" shape="-1.75,13.50 -0.80,6.83 2.06,2.06 6.83,-0.80 13.50,-1.75"/>
    </edge>
    <edge id=":c_3" function="internal">
        <lane id=":c_3_0" index="0" speed="9.19" length="18.95" width="3.50" shape="13.50,1.75 8.36,2.48 4.69,4.69 2.48,8.36 1.75,13.50"/>
    </edge>
    <edge id=":c_4" function="internal">
        <lane id=":c_4_0" index="0" speed="13.89" length="27.00" width="3.50" shape="13.50,1.75 -13.50,1.75"/>
    </edge>
    <edge id=":c_5" function="internal">
        <lane id=":c_5_0" index="0" speed="10.40" length="6.07" width="3.50" shape="13.50,1.75 7.49,0.89"/>
    </edge>
    <edge id=":c_12" function="internal">
        <lane id=":c_12_0" index="0" speed="10.40" length="18.52" width="3.50" shape="7.49,0.89 6.83,0.80 2.06,-2.06 -0.80,-6.83 -1.75,-13.50"/>
    </edge>
    <edge id=":c_6" function="internal">
        <lane id=":c_6_0" index="0" speed="9.19" length="18.95" width="3.50" shape="1.75,-13.50 2.48,-8.36 4.69,-4.69 8.36,-2.48 13.50,-1.75"/>
    </edge>
    <edge id=":c_7" function="internal">
        <lane id=":c_7_0" index="0" speed="13.89" length="27.00" width="3.50" shape="1.75,-13.50 1.75,13.50"/>
    </edge>
    <edge id=":c_8" function="internal">
        <lane id=":c_8_0" index="0" speed="10.40" length="24.59" width="3.50" shape="1.75,-13.50 0.80,-6.83 -2.06,-2.06 -6.83,0.80 -13.50,1.75"/>
    </edge>
    <edge id=":c_9" function="internal">
        <lane id=":c_9_0" index="0" speed="9.19" length="18.95" width="3.50" shape="-13.50,-1.75 -8.36,-2.48 -4.69,-4.69 -2.48,-8.36 -1.75,-13.50"/>
    </edge>
    <edge id=":c_10" function="internal">
        <lane id=":c_10_0" index="0" speed="13.89" length="27.00" width="3.50" shape="-13.50,-1.75 13.50,-1.75"/>
    </edge>
    <edge id=":c_11" function="internal">
        <lane id=":c_11_0" index="0" speed="10.40" length="6.07" width="3.50" shape="-13.50,-1.75 -7.49,-0.89"/>
    </edge>
    <edge id=":c_13" function="internal">
        <lane id=":c_13_0" index="0" speed="10.40" length="18.52" width="3.50" shape="-7.49,-0.89 -6.83,-0.80 -2.06,2.06 0.80,6.83 1.75,13.50"/>
    </edge>

    <edge id="ce" from="c" to="e" priority="2">
        <lane id="ce_0" index="0" speed="13.89" length="86.50" width="3.50" shape="13.50,-1.75 100.00,-1.75"/>
    </edge>
    <edge id="cn" from="c" to="n" priority="1">
        <lane id="cn_0" index="0" speed="13.89" length="86.50" width="3.50" shape="1.75,13.50 1.75,100.00"/>
    </edge>
    <edge id="cs" from="c" to="s" priority="1">
        <lane id="cs_0" index="0" speed="13.89" length="86.50" width="3.50" shape="-1.75,-13.50 -1.75,-100.00"/>
    </edge>
    <edge id="cw" from="c" to="w" priority="2">
        <lane id="cw_0" index="0" speed="13.89" length="86.50" width="3.50" shape="-13.50,1.75 -100.00,1.75"/>
    </edge>
    <edge id="ec" from="e" to="c" priority="2">
        <lane id="ec_0" index="0" speed="13.89" length="86.50" width="3.50" shape="100.00,1.75 13.50,1.75"/>
    </edge>
    <edge id="nc" from="n" to="c" priority="1">
        <lane id="nc_0" index="0" speed="13.89" length="86.50" width="3.50" shape="-1.75,100.00 -1.75,13.50"/>
    </edge>
    <edge id="sc" from="s" to="c" priority="1">
        <lane id="sc_0" index="0" speed="13.89" length="86.50" width="3.50" shape="1.75,-100.00 1.75,-13.50"/>
    </edge>
    <edge id="wc" from="w" to="c" priority="2">
        <lane id="wc_0" index="0" speed="13.89" length="86.50" width="3.50" shape="-100.00,-1.75 -13.50,-1.75"/>
    </edge>

    <junction id="c" type="priority" x="0.00" y="0.00" incLanes="nc_0 ec_0 sc_0 wc_0" intLanes=":c_0_0 :c_1_0 :c_2_0 :c_3_0 :c_4_0 :c_12_0 :c_6_0 :c_7_0 :c_8_0 :c_9_0 :c_10_0 :c_13_0" shape="-3.50,13.50 3.50,13.50 3.78,10.44 4.61,7.94 6.00,6.00 7.94,4.61 10.44,3.78 13.50,3.50 13.50,-3.50 10.44,-3.78 7.94,-4.61 6.00,-6.00 4.61,-7.94 3.78,-10.44 3.50,-13.50 -3.50,-13.50 -3.78,-10.44 -4.61,-7.94 -6.00,-6.00 -7.94,-4.61 -10.44,-3.78 -13.50,-3.50 -13.50,3.50 -10.44,3.78 -7.94,4.61 -6.00,6.00 -4.61,7.94 -3.78,10.44" radius="10.00">
        <request index="0"  response="000000010000" foes="000100010000" cont="0"/>
        <request index="1"  response="111000110000" foes="111100110000" cont="0"/>
        <request index="2"  response="110011110000" foes="110011110000" cont="0"/>
        <request index="3"  response="000000000000" foes="100010000000" cont="0"/>
        <request index="4"  response="000000000000" foes="100110000111" cont="0"/>
        <request index="5"  response="011000000000" foes="011110000110" cont="1"/>
        <request index="6"  response="010000000000" foes="010000000100" cont="0"/>
        <request index="7"  response="110000111000" foes="110000111100" cont="0"/>
        <request index="8"  response="110000110011" foes="110000110011" cont="0"/>
        <request index="9"  response="000000000000" foes="000000100010" cont="0"/>
        <request index="10" response="000000000000" foes="000111100110" cont="0"/>
        <request index="11" response="000000011000" foes="000110011110" cont="1"/>
    </junction>
    <junction id="e" type="dead_end" x="100.00" y="0.00" incLanes="ce_0" intLanes="" shape="100.00,0.00 100.00,-3.50 100.00,0.00"/>
    <junction id="n" type="dead_end" x="0.00" y="100.00" incLanes="cn_0" intLanes="" shape="0.00,100.00 3.50,100.00 0.00,100.00"/>
    <junction id="s" type="dead_end" x="0.00" y="-100.00" incLanes="cs_0" intLanes="" shape="0.00,-100.00 -3.50,-100.00 0.00,-100.00"/>
    <junction id="w" type="dead_end" x="-100.00" y="0.00" incLanes="cw_0" intLanes="" shape="-100.00,0.00 -100.00,3.50 -100.00,0.00"/>

    <junction id=":c_12_0" type="internal" x="7.49" y="0.89" incLanes=":c_5_0 wc_0" intLanes=":c_1_0 :c_2_0 :c_7_0 :c_8_0 :c_9_0 :c_10_0"/>
    <junction id=":c_13_0" type="internal" x="-7.49" y="-0.89" incLanes=":c_11_0 ec_0" intLanes=":c_1_0 :c_2_0 :c_3_0 :c_4_0 :c_7_0 :c_8_0"/>

    <connection from="ec" to="cn" fromLane="0" toLane="0" via=":c_3_0" dir="r" state="M"/>
    <connection from="ec" to="cw" fromLane="0" toLane="0" via=":c_4_0" dir="s" state="M"/>
    <connection from="ec" to="cs" fromLane="0" toLane="0" via=":c_5_0" dir="l" state="m"/>
    <connection from="nc" to="cw" fromLane="0" toLane="0" via=":c_0_0" dir="r" state="m"/>
    <connection from="nc" to="cs" fromLane="0" toLane="0" via=":c_1_0" dir="s" state="m"/>
    <connection from="nc" to="ce" fromLane="0" toLane="0" via=":c_2_0" dir="l" state="m"/>
    <connection from="sc" to="ce" fromLane="0" toLane="0" via=":c_6_0" dir="r" state="m"/>
    <connection from="sc" to="cn" fromLane="0" toLane="0" via=":c_7_0" dir="s" state="m"/>
    <connection from="sc" to="cw" fromLane="0" toLane="0" via=":c_8_0" dir="l" state="m"/>
    <connection from="wc" to="cs" fromLane="0" toLane="0" via=":c_9_0" dir="r" state="M"/>
    <connection from="wc" to="ce" fromLane="0" toLane="0" via=":c_10_0" dir="s" state="M"/>
    <connection from="wc" to="cn" fromLane="0" toLane="0" via=":c_11_0" dir="l" state="m"/>

    <connection from=":c_0" to="cw" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_1" to="cs" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_2" to="ce" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":c_3" to="cn" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_4" to="cw" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_5" to="cs" fromLane="0" toLane="0" via=":c_12_0" dir="l" state="m"/>
    <connection from=":c_12" to="cs" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":c_6" to="ce" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_7" to="cn" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_8" to="cw" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":c_9" to="cs" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":c_10" to="ce" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":c_11" to="cn" fromLane="0" toLane="0" via=":c_13_0" dir="l" state="m"/>
    <connection from=":c_13" to="cn" fromLane="0" toLane="0" dir="l" state="M"/>

</net>
