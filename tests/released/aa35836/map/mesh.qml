<qgis version="3.22.0" styleCategories="Symbology|Temporal">
  <temporal reference-time="2024-12-31T23:24:00Z" start-time-extent="2024-12-31T23:24:00Z" end-time-extent="2025-12-31T23:24:00Z" temporal-active="1" matching-method="0" />
  <mesh-renderer-settings>
    <active-dataset-group scalar="2" vector="-1" />
    <scalar-settings group="0" opacity="1" min-val="593.6554565429688" max-val="631.3919067382812" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="593.6554565429688" maximumValue="631.3919067382812" labelPrecision="1">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="68,1,84,255" />
            <Option type="QString" name="color2" value="253,231,37,255" />
            <Option type="QString" name="stops" value="0.08333;72,31,112,255:0.16667;68,57,131,255:0.25000;59,82,139,255:0.33333;49,104,142,255:0.41667;40,124,142,255:0.50000;33,145,140,255:0.58333;32,164,134,255:0.66667;53,183,121,255:0.75000;94,201,98,255:0.83333;144,215,67,255:0.91667;200,224,32,255" />
          </Option>
        </colorramp>
        <item value="593.6554565429688" color="#440154" alpha="255" label="593.7 m" />
        <item value="596.8001607259115" color="#481f70" alpha="255" label="596.8 m" />
        <item value="599.9448649088541" color="#443983" alpha="255" label="599.9 m" />
        <item value="603.0895690917969" color="#3b528b" alpha="255" label="603.1 m" />
        <item value="606.2342732747396" color="#31688e" alpha="255" label="606.2 m" />
        <item value="609.3789774576823" color="#287c8e" alpha="255" label="609.4 m" />
        <item value="612.523681640625" color="#21918c" alpha="255" label="612.5 m" />
        <item value="615.6683858235677" color="#20a486" alpha="255" label="615.7 m" />
        <item value="618.8130900065104" color="#35b779" alpha="255" label="618.8 m" />
        <item value="621.9577941894531" color="#5ec962" alpha="255" label="622.0 m" />
        <item value="625.1024983723959" color="#90d743" alpha="255" label="625.1 m" />
        <item value="628.2472025553385" color="#c8e020" alpha="255" label="628.2 m" />
        <item value="631.3919067382812" color="#fde725" alpha="255" label="631.4 m" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="593.7" maximumLabel="631.4" suffix=" m" />
      </colorrampshader>
    </scalar-settings>
    <scalar-settings group="1" opacity="1" min-val="0.20000000298023224" max-val="1.2000000476837158" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0.20000000298023224" maximumValue="1.2000000476837158" labelPrecision="2">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="0,34,78,255" />
            <Option type="QString" name="color2" value="254,232,56,255" />
            <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
          </Option>
        </colorramp>
        <item value="0.20000000298023224" color="#00224e" alpha="255" label="0.20" />
        <item value="0.28333334003885585" color="#003170" alpha="255" label="0.28" />
        <item value="0.36666667709747947" color="#2a3f6d" alpha="255" label="0.37" />
        <item value="0.45000001415610313" color="#434e6c" alpha="255" label="0.45" />
        <item value="0.5333333512147267" color="#575d6d" alpha="255" label="0.53" />
        <item value="0.6166666882733505" color="#6a6c71" alpha="255" label="0.62" />
        <item value="0.700000025331974" color="#7d7c78" alpha="255" label="0.70" />
        <item value="0.7833333623905977" color="#918b78" alpha="255" label="0.78" />
        <item value="0.8666666994492213" color="#a59c74" alpha="255" label="0.87" />
        <item value="0.9500000365078449" color="#bcae6c" alpha="255" label="0.95" />
        <item value="1.0333333735664687" color="#d2c060" alpha="255" label="1.03" />
        <item value="1.116666710625092" color="#e9d34e" alpha="255" label="1.12" />
        <item value="1.2000000476837158" color="#fee838" alpha="255" label="1.20" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.20" maximumLabel="1.20" suffix="" />
      </colorrampshader>
    </scalar-settings>
    <scalar-settings group="2" opacity="1" min-val="17.89232063293457" max-val="185.7072296142578" interpolation-method="none">
      <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="17.89232063293457" maximumValue="185.7072296142578" labelPrecision="0">
        <colorramp type="gradient" name="[source]">
          <Option type="Map">
            <Option type="QString" name="color1" value="0,0,4,255" />
            <Option type="QString" name="color2" value="252,255,164,255" />
            <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
          </Option>
        </colorramp>
        <item value="17.89232063293457" color="#000004" alpha="255" label="18 kWh/m²" />
        <item value="31.876896381378174" color="#110a30" alpha="255" label="32 kWh/m²" />
        <item value="45.86147212982178" color="#320a5e" alpha="255" label="46 kWh/m²" />
        <item value="59.84604787826538" color="#57106e" alpha="255" label="60 kWh/m²" />
        <item value="73.83062362670898" color="#781c6d" alpha="255" label="74 kWh/m²" />
        <item value="87.81519937515259" color="#9a2865" alpha="255" label="88 kWh/m²" />
        <item value="101.79977512359619" color="#bc3754" alpha="255" label="102 kWh/m²" />
        <item value="115.7843508720398" color="#d84c3e" alpha="255" label="116 kWh/m²" />
        <item value="129.7689266204834" color="#ed6925" alpha="255" label="130 kWh/m²" />
        <item value="143.753502368927" color="#f98e09" alpha="255" label="144 kWh/m²" />
        <item value="157.7380781173706" color="#fbb61a" alpha="255" label="158 kWh/m²" />
        <item value="171.7226538658142" color="#f4df53" alpha="255" label="172 kWh/m²" />
        <item value="185.7072296142578" color="#fcffa4" alpha="255" label="186 kWh/m²" />
        <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="18" maximumLabel="186" suffix=" kWh/m²" />
      </colorrampshader>
    </scalar-settings>
  </mesh-renderer-settings>
</qgis>
